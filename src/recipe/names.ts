/** Names and versions reach file names, URLs and shells, so they are checked once, on entry. */
export const NAME_PATTERN = /^[A-Za-z0-9][A-Za-z0-9._+~-]{0,127}$/;
export const NAME_RULE = "letters, digits and ._+~- (at most 128), starting with a letter or digit";

/** The automatic splits of a recipe NAME are the packages NAME-man, NAME-doc and so on. */
export const AUTOMATIC_SPLITS = ["man", "doc", "dev", "lib"] as const;
