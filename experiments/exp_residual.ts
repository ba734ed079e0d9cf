/** Does the shortcut help? A small residual net (He et al., 2016) beside the same layers without shortcuts. */
import { existsSync } from "node:fs";
import {
  batchNorm,
  convolution,
  defineExperiment,
  dropout,
  fullyConnected,
  he,
  InputError,
  relu,
  residual,
  type Stage,
} from "axonlab";
import { loadImages, trainClassifier } from "./image-classifier.ts";

/** Where Debian's and Ubuntu's package dataset-fashion-mnist puts its files. */
const FASHION_MNIST = "/usr/share/datasets/fashion-mnist";

function installedFashionMnist(): string {
  if (existsSync(FASHION_MNIST)) return FASHION_MNIST;
  throw new InputError(
    "exp_residual needs images: install the package dataset-fashion-mnist, or name a folder of Fashion-MNIST's or CIFAR's binary files with --set data=FOLDER",
  );
}

function normalizedConvolution(channels: number, stride = 1): Stage {
  return [
    convolution({ channels, kernel: 3, stride, padding: "same", weight: he(), bias: false }),
    batchNorm(),
  ];
}

/** Halves the image, and then runs one block of two convolutions. */
function level(channels: number, shortcuts: boolean): Stage {
  const block = [normalizedConvolution(channels), relu(), normalizedConvolution(channels)];
  return [normalizedConvolution(channels, 2), relu(), shortcuts ? residual(block) : block, relu()];
}

export default defineExperiment({
  description: "A residual net with batch normalisation and dropout, on Fashion-MNIST or CIFAR",
  settings: {
    epochs: 5,
    channels: 16,
    learningRate: 0.005,
    weightDecay: 0.05,
    dropout: 0.3,
    tune: false,
    data: "",
  },
  seeds: 3,
  configurations: { residual: { shortcuts: true }, plain: { shortcuts: false } },
  data: ({ data, tune }) => loadImages(data || installedFashionMnist(), tune),
  async run({ configuration: { shortcuts }, settings, data }) {
    const stages = [
      level(settings.channels, shortcuts),
      level(2 * settings.channels, shortcuts),
      dropout({ rate: settings.dropout }),
      fullyConnected(data.classes),
    ];
    const guider = await trainClassifier(stages, data.train, settings);
    const { accuracy, f1 } = await guider.evaluate(data.test);
    return { accuracy, f1 };
  },
});
