// Works through a notebook as a user would, with no network, and prints what it saw.
import { launchChromium } from "../../scripts/browser.js";

const address = new URL(process.argv[2]);
const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1500, height: 1400 } });
  page.setDefaultTimeout(60_000);
  await page.route(
    (url) => url.protocol.startsWith("http") && url.host !== address.host,
    (route) => route.abort(),
  );
  await page.goto(address.href);
  await page.getByText("| Idle").waitFor();
  const runCell = async (place) => {
    await page.locator(".jp-Cell .cm-content").nth(place).click();
    await page.keyboard.press("Control+Enter");
  };
  const output = page.locator(".jp-OutputArea");

  await runCell(0);
  const progress = await output.getByText(/^ttflow: .* samples/).innerText();
  await page.getByTitle("Interrupt the kernel").first().click();
  await output.getByText("KeyboardInterrupt").first().waitFor();

  await runCell(1);
  const table = await page.locator("table.ttflow-result").innerText();

  await runCell(2);
  const inspector = page.frameLocator("iframe[title='ttflow inspector']");
  await inspector.locator("svg.plot").waitFor();
  await inspector.locator("input[name=c]").fill("6");
  await page.keyboard.press("Enter");
  const total = inspector.locator(".output[data-state=met] .value", { hasText: /^2/ });
  console.log(JSON.stringify([progress, table, await total.innerText()]));
} finally {
  await browser.close();
}
