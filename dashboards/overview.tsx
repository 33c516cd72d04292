import type { JSX } from "preact";
import type { RecipeView, RepositoryView, TargetView } from "../src/http/shapes.ts";
import { getList } from "./api.ts";
import { Live, State, Table } from "./parts.tsx";

export function Overview(): JSX.Element {
  return (
    <Live
      load={() => Promise.all([getList<RepositoryView>("/repositories"), getList<RecipeView>("/recipes")])}
      show={([repositories, recipes]) => (
        <>
          {repositories.items.length === 0 && (
            <p>There is no repository. Add a %repository section to the configuration.</p>
          )}
          {repositories.items.map((repository) => (
            <Repository
              key={repository.name}
              repository={repository}
              recipes={recipes.items.filter((recipe) => recipe.repository === repository.name)}
            />
          ))}
        </>
      )}
    />
  );
}

/** What needs attention comes first. */
function urgency({ architectures, upstream }: RecipeView): number {
  const targets = Object.values(architectures);
  if (targets.some(({ state }) => state === "failed" || state === "error")) return 3;
  if (targets.some(({ state, heldBack }) => state === "blocked" || heldBack)) return 2;
  return upstream?.state === "outdated" || upstream?.state === "error" ? 1 : 0;
}

function Repository({
  repository,
  recipes,
}: {
  repository: RepositoryView;
  recipes: RecipeView[];
}): JSX.Element {
  const { name, branch, architectures, run, problems } = repository;
  return (
    <section>
      <h1>{name}</h1>
      {problems.map((problem) => (
        <p key={problem} class="notice">
          {problem}
        </p>
      ))}
      {run && (
        <p>
          <State state={run.state} /> <a href={`#/runs/${run.id}`}>Run {run.id}</a> of{" "}
          <code>{run.commit.slice(0, 10)}</code>. {run.reason}
        </p>
      )}
      {recipes.length === 0 ? (
        <p>There are no recipes yet. Push a NAME/recipe.spec to the branch {branch}.</p>
      ) : (
        <Table headings={["Recipe", "Version", "Upstream", ...architectures]}>
          {recipes
            .toSorted((a, b) => urgency(b) - urgency(a))
            .map(({ recipe, description, version, upstream, architectures: targets }) => (
              <tr key={recipe}>
                <th scope="row">
                  {recipe}
                  <small>{description}</small>
                </th>
                <td>{version}</td>
                <td>
                  {upstream && (
                    <>
                      <State state={upstream.state} />
                      <small>{upstream.state === "error" ? upstream.reason : upstream.upstream}</small>
                    </>
                  )}
                </td>
                {architectures.map((arch) => (
                  <Target key={arch} target={targets[arch]} />
                ))}
              </tr>
            ))}
        </Table>
      )}
    </section>
  );
}

function Target({ target }: { target: TargetView | undefined }): JSX.Element {
  if (!target) return <td class="quiet">not built here</td>;
  const state = <State state={target.heldBack ? "held back" : target.state} />;
  return (
    <td title={target.reason}>
      {target.build === null ? state : <a href={`#/builds/${target.build}`}>{state}</a>}
      <small>{target.published ? `${target.published} published` : "not published"}</small>
    </td>
  );
}
