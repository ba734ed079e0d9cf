/** The layout and the file names of ONNLab's logs, which have no header. */
import { basename } from "node:path";

const TRAINING = ["accuracy", "f1"];
const UTILIZATION = ["util", "util2"];
const ATTACKS = ["A", "cw_success", "bim_success", "I", "cw_iterations", "bim_iterations"];

/** A and I stand in the line as they are. */
export function isMarker(field: string): boolean {
  return field === "A" || field === "I";
}

export const ONNLAB_METRICS = [...TRAINING, ...UTILIZATION, ...ATTACKS].filter((field) => !isMarker(field));

export function onnlabLayout(utilization: boolean, attacks: boolean): string[] {
  return [...TRAINING, ...(utilization ? UTILIZATION : []), ...(attacks ? ATTACKS : [])];
}

/** The fields of each kind of line, the longest first. */
export const ONNLAB_LAYOUTS = [true, false].flatMap((attacks) =>
  [true, false].map((utilization) => onnlabLayout(utilization, attacks)),
);

/** The files that ONNLab's analysis scripts open. */
export const ONNLAB_FILES = [
  { configuration: "ReLU-32", attacks: false, name: "exp_iReLU_ReLU_mnist_cmp2_relu.log" },
  { configuration: "ReLU-32", attacks: true, name: "exp_nm1ilReLU_ReLU_mnist_CWL2_BIM_cmp1__ReLU.log" },
  { configuration: "ReLU-64", attacks: false, name: "exp_nm1ilReLU_ReLU_mnist_cmp1_ReLU.log" },
  { configuration: "iReLU-32", attacks: false, name: "exp_iReLU_ReLU_mnist_cmp2_irelu.log" },
  { configuration: "nmReLU-JN", attacks: true, name: "exp_nm1ilReLU_ReLU_mnist_CWL2_BIM_cmp1__nmReLU.log" },
  { configuration: "nmiReLU-JN", attacks: false, name: "exp_nm1ilReLU_ReLU_mnist_cmp1_nmiReLU-JN.log" },
  {
    configuration: "nmiReLU-JN",
    attacks: true,
    name: "exp_nm1ilReLU_ReLU_mnist_CWL2_BIM_cmp1__nmiReLU_JN.log",
  },
  { configuration: "nmiReLU-EQ", attacks: false, name: "exp_nm1ilReLU_ReLU_mnist_cmp1_nmiReLU-EQ.log" },
  {
    configuration: "nmiReLU-EQ",
    attacks: true,
    name: "exp_nm1ilReLU_ReLU_mnist_CWL2_BIM_cmp1__nmiReLU_EQ.log",
  },
] as const;

/** The configuration whose runs ONNLab keeps in a file of this name. */
export function onnlabConfiguration(path: string): string | undefined {
  return ONNLAB_FILES.find((file) => file.name === basename(path))?.configuration;
}
