/** What a run shows. `builds` has `{project, arch, result, isRight}` for each build. */
export function figuresOf(builds) {
  const projectsOf = (some) => [...new Set(some.map(({ project }) => project))];
  const projects = projectsOf(builds);
  const withTests = projects.filter(({ hasTests }) => hasTests);
  const uncounted = builds.filter(
    ({ project, arch, result }) => project.hasTests && arch === "x86_64" && result.testing !== "counted",
  );
  return {
    ...{ builds, projects, withTests },
    right: builds.filter(({ isRight }) => isRight),
    onAarch64: builds.filter(({ arch, result }) => arch === "aarch64" && result.state === "passed"),
    short: projects.filter(({ extras }) => extras.length === 0),
    counted: withTests.filter((project) => !projectsOf(uncounted).includes(project)),
  };
}

export function describeFigures({ builds, right, projects, onAarch64, short, withTests, counted }) {
  const share = (some, all) =>
    `${some.length} of ${all.length} (${Math.floor((100 * some.length) / (all.length || 1))}%)`;
  const without = (all, some) => all.filter((each) => !some.includes(each));
  const notPassed = builds.filter(({ result }) => result.state !== "passed");
  return [
    `Projects: ${projects.length}, of which ${onAarch64.length} pass on aarch64`,
    `Builds that end as expected: ${share(right, builds)}`,
    ...notPassed.map(({ project, arch, result }) => `  ${project.name} on ${arch}: ${result.state}`),
    `Recipes with only name, version, sources and dependencies: ${share(short, projects)}`,
    ...without(projects, short).map(({ name, extras }) => `  ${name} needs ${extras.join(", ")}`),
    `Projects with tests that have them counted: ${share(counted, withTests)}`,
    ...without(withTests, counted).map(({ name }) => `  ${name} is not counted`),
  ].join("\n");
}
