// Every paper's cases: `quick` ones run in the tests too, and `long` ones only in `npm run papers`.
import * as algebra from "./algebra.js";
import { circuits, elliptic, liquids, parquet } from "./applications.js";
import { clonotypes, greedy, kinetic } from "./canonical.js";
import * as crossInterpolation from "./cross-interpolation.js";
import { discovery, snapshots } from "./data.js";
import * as dsmts from "./dsmts.js";
import { rankAdaptive, splitting } from "./dynamics.js";
import * as functionalTrain from "./functional-train.js";
import * as gmres from "./gmres.js";
import { filtering, inference, parametric } from "./inference.js";
import * as lyapunov from "./lyapunov.js";
import { applications, gene, markovNetworks, oxidation } from "./master-equations.js";

const joined = (...parts) => ({
  quick: Object.assign({}, ...parts.map(({ quick }) => quick)),
  long: Object.assign({}, ...parts.map(({ long }) => long)),
});

export const papers = {
  "Nip, Hespanha and Khammash, 2013": lyapunov,
  "Dolgov, 2013": gmres,
  "García-Molina et al., 2026": joined(algebra, circuits),
  "Núñez Fernández et al., 2024": crossInterpolation,
  "Strössner, Sun and Kressner, 2024": functionalTrain,
  "Evans, Gillespie and Wilkinson, 2008": dsmts,
  "Gelß, 2017": joined(applications, snapshots),
  "Gelß, Matera and Schütte, 2015": oxidation,
  "Kressner and Macedo, 2014": markovNetworks,
  "Ion et al., 2021": joined(gene, { long: inference }),
  "Chertkov and Oseledets, 2021": splitting,
  "Dektor, Rodgers and Venturi, 2021": rankAdaptive,
  "Li, Wang, Yau and Zhang, 2019": filtering,
  "Liao, Vejchodský and Erban, 2015": parametric,
  "Rohshap et al., 2025": parquet,
  "Johnson et al., 2025": liquids,
  "Gelß, Klus, Eisert and Schütte, 2019": discovery,
  "Hegland and Garcke, 2011": clonotypes,
  "Ammar, Cueto and Chinesta, 2011": greedy,
  "Cho, Venturi and Karniadakis, 2017": kinetic,
  "Bachmayr and Dahmen, 2016": elliptic,
};
