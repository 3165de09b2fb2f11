// Every paper's cases: `quick` ones run in the tests too, and `long` ones only in `npm run papers`.
import * as crossInterpolation from "./cross-interpolation.js";
import * as functionalTrain from "./functional-train.js";

export const papers = {
  "Núñez Fernández et al., 2024": crossInterpolation,
  "Strössner, Sun and Kressner, 2024": functionalTrain,
};
