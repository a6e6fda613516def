// node comunica.cjs SECONDS QUERY ENDPOINT...
// Prints the milliseconds that Comunica takes once it is warm, and the rows if it ends in time.
// @ts-check
const { QueryEngine } = require('@comunica/query-sparql');

/** @param {{ms: number, rows?: object[]}} result */
function finish(result) {
  process.stdout.write(JSON.stringify(result), () => process.exit(0));
}

async function main() {
  const [seconds, query, ...endpoints] = process.argv.slice(2);
  const engine = new QueryEngine();
  const context = { sources: endpoints.map((value) => ({ type: 'sparql', value })) };
  await (await engine.queryBindings('SELECT * { ?s a ?o } LIMIT 1', context)).toArray();

  const limit = Number(seconds) * 1000;
  const timer = setTimeout(() => finish({ ms: limit }), limit);
  const start = performance.now();
  const found = await (await engine.queryBindings(query, context)).toArray();
  const ms = performance.now() - start;
  clearTimeout(timer);
  finish({ ms, rows: found.map((row) => Object.fromEntries([...row].map(([name, term]) => [name.value, term.value]))) });
}

main();
