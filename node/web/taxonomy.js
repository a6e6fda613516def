// @ts-check
// The federation's topics, by code. The root's code is empty.

export class Taxonomy {
  /** @param {{ name: string, topics: Api.Topic[] }} reply */
  constructor({ name, topics }) {
    this.name = name;
    this.topics = new Map(topics.map((topic) => [topic.code, topic]));
  }

  /**
   * A name that can stand alone.
   * @param {string} code
   */
  label(code) {
    const topic = this.topics.get(code);
    if (!topic) return code;
    // One word, such as "General" or "Systems", means little without the topic above it.
    const isVague = !topic.name.includes(' ') && !/\.[a-z]\w+$/.test(code);
    const parent = isVague && this.topics.get(topic.parents[0]);
    return parent ? `${parent.name}: ${topic.name}` : topic.name;
  }

  /**
   * The codes from the top down to this one, without the root's.
   * @param {string} code
   * @returns {string[]}
   */
  path(code) {
    const topic = this.topics.get(code);
    return topic ? [...this.path(topic.parents[0]), code] : [];
  }
}
