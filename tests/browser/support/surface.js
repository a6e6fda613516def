// What scripts can rely on in a bibmesh binary, one fact to a line: its verbs and flags, and the
// routes, parameters and JSON fields of its OpenAPI description.
//
// Run by itself, it prints that for the binary in BIBMESH. That is how a release is recorded.

import { Peers } from './peers.js';
import { descriptionOf } from './contract.js';

/** The lines of a help text's section that name something. */
function section(help, heading) {
  const [, text = ''] = help.split(new RegExp(`^${heading}:\n`, 'm'));
  return text.split(/^\S/m)[0].split('\n');
}

async function* verbs(peer, ...verb) {
  const [help, name] = [await peer.run(...verb, '-h'), ['bibmesh', ...verb].join(' ')];
  yield name;
  for (const [, short, long, value] of help.matchAll(/^ {2}(?:(-\w), | {4})(--[\w-]+)( <)?/gm))
    for (const flag of [short, long]) if (flag) yield `${name} ${flag}${value ? ' VALUE' : ''}`;
  for (const line of section(help, 'Commands')) {
    const [, next] = line.match(/^ {2}([\w-]+)/) ?? [];
    if (next && next !== 'help') yield* verbs(peer, ...verb, next);
  }
}

/** The types and the named values of each field. `always` marks one that is never left out. */
function* fields(description, schema, path, always = true) {
  while (schema.$ref) schema = description.components.schemas[schema.$ref.split('/').at(-1)];
  const cases = schema.oneOf ?? schema.anyOf ?? [];
  for (const one of cases) yield* fields(description, one, path, always && cases.length === 1);
  for (const type of [schema.type ?? []].flat()) yield `${path} ${type}`;
  for (const value of [schema.enum ?? [], schema.const ?? []].flat())
    if (typeof value === 'string') yield `${path} "${value}"`;
  if (schema.items) yield* fields(description, schema.items, `${path}[]`, always);
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const isAlways = always && schema.required?.includes(name);
    if (isAlways) yield `${path}.${name} always`;
    yield* fields(description, field, `${path}.${name}`, isAlways);
  }
}

function* routes(description) {
  for (const [path, methods] of Object.entries(description.paths))
    for (const [method, { parameters = [], requestBody, responses }] of Object.entries(methods)) {
      const route = `${method.toUpperCase()} ${path}`;
      yield route;
      for (const parameter of parameters.filter((it) => it.in === 'query'))
        yield* fields(description, parameter.schema, `${route} ?${parameter.name}`, false);
      for (const [type, { schema = {} }] of Object.entries(requestBody?.content ?? {}))
        yield* fields(description, schema, `${route} takes ${type} $`, false);
      for (const [type, { schema = {} }] of Object.entries(responses[200].content))
        yield* fields(description, schema, `${route} gives ${type} $`);
    }
}

export async function surface() {
  const [peers, facts] = [new Peers(), []];
  try {
    const peer = await peers.start('rings');
    for await (const fact of verbs(peer)) facts.push(fact);
    return new Set([...facts, ...routes(await descriptionOf(peer))]);
  } finally {
    await peers.stop();
  }
}

if (import.meta.url === `file://${process.argv[1]}`) console.log([...(await surface())].join('\n'));
