// The methods that can take a step in time.

interface Traits {
  readonly order: number;
  /** Whether steps longer than about 1 / |A| blow up. */
  readonly explicit?: boolean;
  /** Whether it can take a nonlinear part. */
  readonly nonlinear?: boolean;
}

const SCHEME_TRAITS = {
  euler: { order: 1 },
  trapezoidal: { order: 2 },
  polynomial: { order: 4 },
  radau: { order: 5 },
  imex: { order: 3, nonlinear: true },
  explicitEuler: { order: 1, explicit: true, nonlinear: true },
  heun: { order: 2, explicit: true, nonlinear: true },
  rk4: { order: 4, explicit: true, nonlinear: true },
  fehlberg: { order: 4, explicit: true, nonlinear: true },
  projector: { order: 4, explicit: true, nonlinear: true },
  tdvp: { order: 2, explicit: true },
  splitStep: { order: 2 },
  splitting: { order: 2 },
} satisfies Record<string, Traits>;

export type Scheme = keyof typeof SCHEME_TRAITS;
export const SCHEMES = Object.keys(SCHEME_TRAITS) as [Scheme, ...Scheme[]];

/** `order` is that of the error which the choice of steps sees: for a pair, the lower one. */
export const traitsOf = (scheme: Scheme): Traits => SCHEME_TRAITS[scheme];

/** Whether it is one linear solve on the state alone, which any medium can do. */
export const isThetaRule = (scheme: Scheme): boolean =>
  scheme === "euler" || scheme === "trapezoidal";
