// Calls a peer's API, and holds each request and reply against the OpenAPI description.

import assert from 'node:assert/strict';
import Ajv from 'ajv/dist/2020.js';

/** The description that `peer` serves. */
export async function descriptionOf(peer) {
  return (await fetch(`${peer.url}/api/v1/openapi.json`)).json();
}

export class Contract {
  #ajv = new Ajv({ strict: false, validateFormats: false });
  #description;

  /** The operations, as `GET /path`, that have been seen to succeed. */
  kept = new Set();

  constructor(description) {
    // Closing every object makes a field that is sent, and not described, an error.
    const close = (_, value) =>
      value?.properties ? { additionalProperties: false, ...value } : value;
    this.#description = JSON.parse(JSON.stringify(description), close);
    const { paths, components } = this.#description;
    this.operations = new Map(
      Object.entries(paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, operation]) => [
          `${method.toUpperCase()} ${path}`,
          operation,
        ]),
      ),
    );
    this.#ajv.addSchema({ components }, 'api');
  }

  /** Returns the reply's last value: all of it, its last line, or its first event. */
  async call(peer, route, { id, query = {}, json, body, headers, status = 200 } = {}) {
    const operation = this.operations.get(route);
    assert(operation, `${route} is not described`);
    for (const [name, value] of Object.entries(query)) {
      const parameter = operation.parameters.find((parameter) => parameter.name === name);
      assert(parameter, `${route} has no parameter ${name}`);
      this.#check(parameter.schema, value, `${name} of ${route}`);
    }
    if (json) this.#check(operation.requestBody.content['application/json'].schema, json, route);

    const [method, path] = route.split(' ');
    const response = await fetch(
      `${peer.url}${path.replace('{id}', id)}?${new URLSearchParams(query)}`,
      {
        method,
        body: body ?? JSON.stringify(json),
        headers: { ...(peer.token && { authorization: `Bearer ${peer.token}` }), ...headers },
      },
    );
    if (response.status !== status)
      assert.fail(`${route}: ${response.status} ${await response.text()}`);

    const { content } = operation.responses[status] ?? operation.responses.default;
    const [type] = response.headers.get('content-type').split(';');
    assert(content[type], `${route} is not described as answering ${status} in ${type}`);
    const values = await valuesIn(response, type);
    for (const value of values) this.#check(content[type].schema, value, `the reply to ${route}`);
    if (response.ok) this.kept.add(route);
    return values.at(-1);
  }

  #check(schema, value, what) {
    const absolute = JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/'));
    assert(this.#ajv.validate(absolute, value), `${what}: ${JSON.stringify(this.#ajv.errors)}`);
  }
}

async function valuesIn(response, type) {
  if (type === 'text/event-stream') return [await firstEvent(response)];
  const text = await response.text();
  if (type === 'application/x-ndjson')
    return text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  return [type.endsWith('json') ? JSON.parse(text) : text];
}

async function firstEvent(response) {
  let text = '';
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    const [, data] = (text += piece).match(/^data: ?(.*)\n/m) ?? [];
    if (data) return JSON.parse(data);
  }
  assert.fail('the stream ended without an event');
}
