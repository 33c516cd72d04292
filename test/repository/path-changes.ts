export const SHARE = "usr/baguette/share";
const link = (target) => ({ target });

/** The files of each package below `share/`, in three successive versions. A package without a third has left. */
const STORIES = {
  // dpkg unpacks in the order of names, so the file's new owner comes once before its old one and once after.
  "a-takes": [{}, { one: "2" }, { one: "3" }],
  "z-gives": [{ one: "1" }, {}, {}],
  "b-gives": [{ two: "1" }, {}, {}],
  "y-takes": [{}, {}, { two: "3" }],
  "c-trades": [{ three: "1" }, {}, { three: "3" }],
  "x-trades": [{}, { three: "2" }, {}],
  "d-inherits": [{}, {}, { four: "3" }],
  "w-leaves": [{ four: "1" }, { four: "2" }],
  tolink: [
    { "a/cur/f": "1", "a/cur/sub/old": "1" },
    { "a/cur": link("v2"), "a/v2/f": "2", "a/v2/sub/g": "2" },
    { "a/cur": link("v3"), "a/v3/f": "3", "a/v3/sub/g": "3" },
  ],
  tolinkandback: [{ "b/cur/f": "1" }, { "b/cur": link("v2"), "b/v2/f": "2" }, { "b/cur/f": "3" }],
  tofolder: [
    { "c/alias": link("real"), "c/real/f": "real" },
    { "c/alias/f": "2", "c/real/f": "real" },
    { "c/alias/f": "3", "c/real/f": "real" },
  ],
  tofolderandback: [
    { "d/alias": link("real"), "d/real/f": "1" },
    { "d/alias/f": "2" },
    { "d/alias": link("real"), "d/real/f": "3" },
  ],
  fromfile: [{ "e/plain": "1" }, { "e/plain/f": "2" }, { "e/plain/f": "3" }],
};

export const NAMES = Object.keys(STORIES);

export const inShare = (name, version, files, more = {}) => ({
  name,
  version,
  files: Object.fromEntries(Object.entries(files).map(([path, file]) => [`${SHARE}/${path}`, file])),
  ...more,
});

/** The packages of version 1, 2 or 3. */
export const packagesAt = (version) =>
  Object.entries(STORIES).flatMap(([name, story]) =>
    story[version - 1] ? inShare(name, String(version), story[version - 1]) : [],
  );

/** What a user must read at each path after the upgrade to a version. */
export const EXPECTED = {
  2: {
    one: "2",
    two: undefined,
    three: "2",
    four: "2",
    "a/cur/f": "2",
    "a/cur/sub/g": "2",
    "a/cur/sub/old": undefined,
    "b/cur/f": "2",
    "c/alias/f": "2",
    "c/real/f": "real",
    "d/alias/f": "2",
    "d/real/f": undefined,
    "e/plain/f": "2",
  },
  3: {
    one: "3",
    two: "3",
    three: "3",
    four: "3",
    "a/cur/f": "3",
    "a/cur/sub/g": "3",
    "a/cur/sub/old": undefined,
    "b/cur/f": "3",
    "c/alias/f": "3",
    "c/real/f": "real",
    "d/alias/f": "3",
    "d/real/f": "3",
    "e/plain/f": "3",
  },
};
