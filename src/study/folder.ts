/** Decides whether a folder's study can be continued, and keeps its manifest true. */
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../support/errors.ts";
import { fileError, writeAtomically } from "../support/files.ts";
import { CURVES_FILE, FAILURES_FILE, MANIFEST_FILE, REPORT_FILE, RUNS_FILE } from "../support/study-files.ts";
import { plural } from "../support/words.ts";
import { compareManifests, type Manifest, refuseForeignManifest } from "./manifest.ts";
import { MODELS_FOLDER, type StudyLog } from "./study-log.ts";

/** The manifest comes last: rows must never be left without it. */
const STUDY_FILES = [MODELS_FOLDER, REPORT_FILE, RUNS_FILE, CURVES_FILE, FAILURES_FILE, MANIFEST_FILE];
const MOST_SHOWN = 6;

/** Moves an earlier study into a subfolder, and returns that. Nothing is deleted. */
export async function setAside(folder: string): Promise<string | undefined> {
  const found = STUDY_FILES.filter((name) => name !== MODELS_FOLDER && existsSync(join(folder, name)));
  if (found.length === 0) return undefined;
  if (!found.includes(RUNS_FILE)) await refuseForeignManifest(join(folder, MANIFEST_FILE));
  let number = 1;
  while (existsSync(join(folder, `earlier-${number}`))) number++;
  const target = join(folder, `earlier-${number}`);
  try {
    mkdirSync(target);
    for (const name of STUDY_FILES) {
      if (existsSync(join(folder, name))) renameSync(join(folder, name), join(target, name));
    }
  } catch (error) {
    throw fileError("write", target, error);
  }
  return target;
}

/** Removes what a process left when it was killed in the middle of replacing a file. */
export function removeLeftovers(folder: string): void {
  for (const place of [folder, join(folder, MODELS_FOLDER)].filter(existsSync)) {
    for (const name of readdirSync(place)) {
      if (/\.(tsv|json|html|safetensors)\.[\da-f-]{36}\.tmp$/.test(name)) rmSync(join(place, name));
    }
  }
}

/** Writes the manifest under which the study goes on, or refuses to mix rows that are not comparable. */
export async function settleManifest(
  folder: string,
  log: StudyLog,
  old: Manifest | undefined,
  now: Manifest,
  acceptCodeChanges: boolean,
): Promise<Manifest> {
  const runs = log.finished.size;
  const refuse = (reason: string, otherWay = ""): InputError =>
    new InputError(
      `cannot continue the study in ${folder}, which has ${plural(runs, "finished run")}: ${reason}. ` +
        `Use --out for another folder, or --fresh to set these runs aside and start again${otherWay}`,
    );
  if (!old && runs > 0) throw refuse(`${MANIFEST_FILE} is missing, so nothing says how they were made`);
  if (!old && existsSync(join(folder, REPORT_FILE))) {
    throw new InputError(
      `${folder} holds no study, but a ${REPORT_FILE} that would be replaced. Use --out for another folder, or --fresh to set it aside`,
    );
  }

  let manifest = now;
  if (old) {
    const { code, conditions } = compareManifests(old, now, log.finished.configurations);
    const all = [...conditions, ...code];
    const shown = all.slice(0, MOST_SHOWN).join("; ") + (all.length > MOST_SHOWN ? "; and more" : "");
    if (all.length === 0) return old;
    if (runs === 0) log.forgetFailures();
    else if (conditions.length > 0) throw refuse(shown, ", or go back to what it was");
    else if (!acceptCodeChanges) {
      throw refuse(shown, ", or --accept-code-changes if the change cannot affect the results");
    } else {
      const change = { time: now.created, afterRuns: runs, differences: code };
      const codeChanges = [...(old.codeChanges ?? []), change];
      const configurations = { ...now.configurations, ...old.configurations, ...now.configurations };
      manifest = { ...now, id: old.id, created: old.created, configurations, codeChanges };
    }
  }
  await writeAtomically(join(folder, MANIFEST_FILE), `${JSON.stringify(manifest, null, 2)}\n`);
  return manifest;
}
