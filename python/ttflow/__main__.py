"""python -m ttflow: the ttflow command."""

import signal
import subprocess
import sys

from ._engine import engine_command
from ._errors import Error

try:
    process = subprocess.Popen([*engine_command(), *sys.argv[1:]])
except Error as error:
    sys.exit(str(error))
# Ctrl-C reaches the command too, which then answers with what it has.
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: process.terminate())
sys.exit(process.wait())
