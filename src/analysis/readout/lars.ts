/** Least angle regression (Efron, Hastie, Johnstone and Tibshirani, 2004), on a Gram matrix. */

/** A corner of the path. Between two knots the weights change linearly with the penalty. */
export interface Knot {
  /** The L1 penalty at which these weights are the solution. */
  readonly l1: number;
  readonly weights: Float64Array;
}

/** A feature that the active ones explain up to this share of its variance would add only rounding error. */
const DEPENDENT = 1e-10;
/** Steps shorter than this share of the first penalty are ties. */
const TIE = 1e-12;

/** The features in the fit, with the Cholesky factor of their Gram matrix. */
class ActiveSet {
  readonly features: number[] = [];
  readonly #factor: Float64Array[] = [];
  readonly #gram: readonly Float64Array[];

  constructor(gram: readonly Float64Array[]) {
    this.#gram = gram;
  }

  #forward(values: Float64Array): Float64Array {
    this.#factor.forEach((row, i) => {
      let rest = values[i];
      for (let k = 0; k < i; k++) rest -= row[k] * values[k];
      values[i] = rest / row[i];
    });
    return values;
  }

  /** Refuses a feature that depends on the active ones. */
  add(feature: number): boolean {
    const last = this.features.length;
    const column = this.#gram[feature];
    const row = this.#forward(Float64Array.from([...this.features, feature], (other) => column[other]));
    for (let k = 0; k < last; k++) row[last] -= row[k] * row[k];
    if (row[last] <= DEPENDENT * column[feature]) return false;
    row[last] = Math.sqrt(row[last]);
    this.features.push(feature);
    this.#factor.push(row);
    return true;
  }

  /** Rotates pairs of columns to make the factor triangular again. */
  remove(feature: number): void {
    const place = this.features.indexOf(feature);
    this.features.splice(place, 1);
    this.#factor.splice(place, 1);
    for (let i = place; i < this.#factor.length; i++) {
      const length = Math.hypot(this.#factor[i][i], this.#factor[i][i + 1]);
      const [cos, sin] = [this.#factor[i][i] / length, this.#factor[i][i + 1] / length];
      for (const row of this.#factor.slice(i)) {
        const left = row[i];
        row[i] = cos * left + sin * row[i + 1];
        row[i + 1] = cos * row[i + 1] - sin * left;
      }
    }
  }

  /** How weights grow, and correlations fall, for each unit by which the penalty falls. */
  slopes(signs: Int8Array): { growth: Float64Array; fall: Float64Array } {
    const solved = this.#forward(Float64Array.from(this.features, (feature) => signs[feature]));
    const growth = new Float64Array(signs.length);
    const fall = new Float64Array(signs.length);
    for (let i = solved.length - 1; i >= 0; i--) {
      const row = this.#factor[i];
      const column = this.#gram[this.features[i]];
      const slope = solved[i] / row[i];
      for (let k = 0; k < i; k++) solved[k] -= row[k] * slope;
      growth[this.features[i]] = slope;
      for (let j = 0; j < fall.length; j++) fall[j] += column[j] * slope;
    }
    return { growth, fall };
  }
}

/**
 * The knots from the empty fit down to no penalty, made on demand. With `lasso`, a weight that reaches zero
 * leaves the fit, which makes each knot the lasso's solution.
 */
export function* larsKnots(
  gram: readonly Float64Array[],
  covariances: Float64Array,
  lasso: boolean,
): Generator<Knot> {
  const correlations = covariances.slice();
  const weights = new Float64Array(correlations.length);
  /** The sign of each active feature's correlation; 0 for the others. */
  const signs = new Int8Array(correlations.length);
  const active = new ActiveSet(gram);
  const dependent = new Set<number>();
  let l1 = correlations.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const tie = TIE * l1;
  yield { l1, weights: weights.slice() };

  let slopes = active.slopes(signs);
  for (let events = 0; l1 > 0; events++) {
    if (events > 1000 + 100 * weights.length)
      throw new Error("the path does not end: the features are too nearly dependent");
    const { growth, fall } = slopes;
    // Of tied events the lowest feature's comes first, a rule under which ties cannot go round in circles.
    let next = { step: l1, feature: -1, sign: 0 };
    const consider = (distance: number, speed: number, feature: number, sign: number): void => {
      const step = distance <= tie ? 0 : distance / speed;
      if (step < next.step - tie) next = { step, feature, sign };
    };
    for (let j = 0; j < weights.length; j++) {
      if (signs[j] !== 0) {
        if (lasso && signs[j] * growth[j] < -DEPENDENT)
          consider(Math.abs(weights[j]), Math.abs(growth[j]), j, 0);
      } else if (!dependent.has(j)) {
        if (1 - fall[j] > DEPENDENT) consider(l1 - correlations[j], 1 - fall[j], j, 1);
        if (1 + fall[j] > DEPENDENT) consider(l1 + correlations[j], 1 + fall[j], j, -1);
      }
    }
    const { step, feature, sign } = next;
    if (sign !== 0 && !active.add(feature)) {
      dependent.add(feature);
      continue;
    }
    for (let j = 0; j < weights.length; j++) {
      weights[j] += step * growth[j];
      correlations[j] -= step * fall[j];
    }
    l1 -= step;
    if (feature >= 0) signs[feature] = sign;
    if (feature >= 0 && sign === 0) {
      weights[feature] = 0;
      active.remove(feature);
      dependent.clear();
    }
    if (step > 0) yield { l1, weights: weights.slice() };
    slopes = active.slopes(signs);
  }
}

/** The weights at a penalty, from the two knots around it. */
export function weightsAt(knots: Iterable<Knot>, l1: number): Float64Array {
  let before: Knot | undefined;
  for (const knot of knots) {
    if (knot.l1 <= l1) {
      const from = before ?? knot;
      const share = before ? (l1 - knot.l1) / (before.l1 - knot.l1) : 0;
      return knot.weights.map((weight, j) => weight + share * (from.weights[j] - weight));
    }
    before = knot;
  }
  throw new Error("every path ends at no penalty");
}
