// Every paper's cases: `quick` ones run in the tests too, and `long` ones only in `npm run papers`.
import * as algebra from "./algebra.js";
import * as dsmts from "./dsmts.js";
import { applications, gene, markovNetworks, oxidation } from "./master-equations.js";
import { rankAdaptive, splitting } from "./dynamics.js";
import { filtering, inference, parametric } from "./inference.js";
import * as gmres from "./gmres.js";
import * as lyapunov from "./lyapunov.js";
import * as crossInterpolation from "./cross-interpolation.js";
import * as functionalTrain from "./functional-train.js";

export const papers = {
  "Nip, Hespanha and Khammash, 2013": lyapunov,
  "Dolgov, 2013": gmres,
  "García-Molina et al., 2026": algebra,
  "Núñez Fernández et al., 2024": crossInterpolation,
  "Strössner, Sun and Kressner, 2024": functionalTrain,
  "Evans, Gillespie and Wilkinson, 2008": dsmts,
  "Gelß, 2017": applications,
  "Gelß, Matera and Schütte, 2015": oxidation,
  "Kressner and Macedo, 2014": markovNetworks,
  "Ion et al., 2021": { quick: gene.quick, long: { ...gene.long, ...inference } },
  "Chertkov and Oseledets, 2021": splitting,
  "Dektor, Rodgers and Venturi, 2021": rankAdaptive,
  "Li, Wang, Yau and Zhang": filtering,
  "Liao, Vejchodský and Erban, 2015": parametric,
};
