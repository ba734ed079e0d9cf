/** PyTorch in a child process that answers one line of JSON with another. */
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const SCRIPT = fileURLToPath(new URL("pytorch.py", import.meta.url));

/** One thread, and none of the settings that would hide the processor from OpenBLAS. */
function environment(): NodeJS.ProcessEnv {
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...others } = process.env;
  return { ...others, OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1", MKL_NUM_THREADS: "1" };
}

export class PyTorch {
  readonly #child: ChildProcess;
  readonly #answers: AsyncIterator<string>;
  readonly #folder: string;
  #files = 0;

  private constructor(python: string, folder: string) {
    const child = spawn(python, [SCRIPT], { env: environment(), stdio: ["pipe", "pipe", "inherit"] });
    this.#child = child;
    this.#answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    this.#folder = folder;
  }

  /** Undefined if no Python here has it. `AXONLAB_PYTHON` names one. Arrays travel through `folder`. */
  static start(folder: string): PyTorch | undefined {
    const { AXONLAB_PYTHON } = process.env;
    const probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('torch'))";
    const pythons = AXONLAB_PYTHON ? [AXONLAB_PYTHON] : ["/usr/bin/python3", "python3"];
    const python = pythons.find((command) => spawnSync(command, ["-c", probe]).status === 0);
    return python === undefined ? undefined : new PyTorch(python, folder);
  }

  /** Calls a method of the script's `Peer`. Typed arrays arrive there as tensors. */
  async call<T>(method: string, parameters: object = {}): Promise<T> {
    const request = JSON.stringify({ method, parameters }, (_, value) => {
      if (!ArrayBuffer.isView(value)) return value;
      const file = join(this.#folder, `array-${this.#files++}`);
      writeFileSync(file, value as Uint8Array);
      return { file, dtype: value.constructor.name.replace("Array", "").toLowerCase() };
    });
    this.#child.stdin?.write(`${request}\n`);
    const { value, done } = await this.#answers.next();
    if (done) throw new Error(`PyTorch ended during "${method}"`);
    return JSON.parse(value);
  }

  stop(): void {
    this.#child.stdin?.end();
  }
}
