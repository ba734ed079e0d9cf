/** What a study's folder holds. The runner writes it and the analysis reads it, and neither imports the other. */

export const RUNS_FILE = "runs.tsv";
export const CURVES_FILE = "curves.tsv";
export const FAILURES_FILE = "failures.tsv";
export const REPORT_FILE = "report.html";
export const MANIFEST_FILE = "manifest.json";
export const MANIFEST_VERSION = 1;

/** This setting says where the data is. Studies compare the data's checksum, and not this path. */
export const DATA_SETTING = "data";
