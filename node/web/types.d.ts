/** What every view is given. */
interface Visit {
  params: URLSearchParams;
  /** Aborted when the reader goes elsewhere. */
  signal: AbortSignal;
  /** Whether the reader came by Back or Forward. */
  returning: boolean;
  session: Api.Admitted;
  taxonomy: import('./taxonomy.js').Taxonomy;
}

/** What an element can be given to hold. A string is always text; the empty values are skipped. */
type Content = Node | string | false | null | undefined | Content[];

/** The parts of the replies in `openapi.json` that the page reads. */
declare namespace Api {
  type Admitted = { role: 'owner' | 'guest'; name: string };
  type Session = Admitted | { role: 'stranger' };

  interface SessionSummary {
    id: string;
    browser: string;
    started: number;
    used: number;
  }

  interface SessionList {
    sessions: SessionSummary[];
    current: string | null;
  }

  interface Paper {
    id: string;
    kind: string;
    title: string;
    authors: string[];
    year: number | null;
    venue: string | null;
    doi: string | null;
    topics: string[];
    abstract: string | null;
    keywords: string[];
    urls: string[];
    editors: string[];
    translators?: string[];
    publisher: string | null;
    details?: Record<string, string>;
  }

  interface Row extends Paper {
    key: string;
    held_by: string[];
    holder_ids: string[];
    here: boolean;
    versions?: string[];
    passage?: { page: number; text: string };
    cited_by?: number;
    added?: number;
    why?: { title: boolean; words: 'some' | 'all' | 'together' | null; standing: number };
  }

  /** An absent group, and the edition that stands for it. */
  interface AsOf {
    group: string;
    edition: number;
    seen: number;
  }

  /** Which kind of answer a reply is. Not every reply names the groups concerned. */
  interface Standing {
    complete: boolean;
    whole: boolean;
    as_of?: AsOf[];
    missing?: string[];
    withheld_from?: string[];
    must_upgrade?: string[];
    exclusion?: Exclusion;
  }

  type Exclusion = 'catching-up' | 'superseded' | 'revoked';

  interface PaperPage extends Standing {
    paper: Row;
    versions: Row[];
    cites: Row[];
    cites_unknown: number;
    references: { text: string; id: string | null }[];
    cited_by: Row[];
    contexts: Record<string, string>;
    links_among: [citing: string, cited: string][];
    imprint: Record<'volume' | 'number' | 'pages', string | null>;
    files: { id: string; bytes: number; here: boolean; shared_by: string[] }[];
    disagreements: { fact: string; values: { value: string; groups: string[] }[] }[];
    unconsulted: string[];
  }

  interface News extends Outcome {
    wanted: (Row & { cited_here: number })[];
  }

  interface Author {
    name: string;
    spellings: string[];
    papers: number;
    years: [number, number] | null;
    groups: Record<string, number>;
    titles: [id: string, title: string][];
    best: Row[];
  }

  interface Authors {
    authors: Author[];
    papers: number;
    searched_for: string | null;
    notes?: string[];
    coverage: Coverage;
  }

  interface Bibliography {
    text: string;
    unread: Problem[];
    warnings: string[];
    cited: string[];
    unresolved: { key: string; ambiguous: boolean; choices: { key: string; title: string }[] }[];
    coverage: Coverage;
  }

  interface Audit {
    entries: number;
    known: number;
    unknown: string[];
    findings: { line: number; key: string; message: string; fixable: boolean }[];
    skipped: Problem[];
    coverage: Coverage;
    mended: string;
  }

  interface Coverage extends Required<Omit<Standing, 'exclusion'>>, Pick<Standing, 'exclusion'> {
    asked: number;
    answered: number;
    peers: number;
    mirrored: number;
  }

  interface Candidate {
    name: string;
    score: number;
    papers: number;
    status: 'answered' | 'silent' | 'ruled-out' | 'not-asked';
    wave: number | null;
    results: number;
    mirror: string | null;
    error: string | null;
  }

  interface Facets {
    papers: number;
    topics: Record<string, number>;
    years: Record<string, number>;
    groups: Record<string, number>;
    missing: string[];
  }

  interface Outcome {
    searched_for: string | null;
    did_you_mean: string | null;
    matched?: string[];
    like?: Paper;
    hint?: string;
    notes?: string[];
    results: Row[];
    total: number;
    total_is_exact: boolean;
    coverage: Coverage;
    explain: {
      topics: string[];
      topic_source: 'stated' | 'classified' | 'interests';
      terms: [string, number][];
      from_placed_triples: boolean;
      at_hand: boolean;
      candidates: Candidate[];
    };
  }

  interface Topic {
    code: string;
    name: string;
    parents: string[];
  }

  interface TopicCount extends Topic {
    ours: boolean;
    subtopics: number;
    papers: number;
    federation: number;
    groups: number;
  }

  interface Holder {
    name: string;
    this: boolean;
    papers: number;
    topics: [string, number][];
  }

  interface TopicPage extends TopicCount, Standing {
    path: TopicCount[];
    children: TopicCount[];
    holders: Holder[];
  }

  type Audience = 'me' | 'group' | 'federation';
  type ByAudience = Record<Audience, number>;

  interface LibraryFile {
    id: string;
    shared: boolean;
  }

  interface LibraryPaper extends Paper {
    audience: Audience;
    entries: { collection: string }[];
    files: LibraryFile[];
    edited: string[];
    tags: string[];
    notes: Note[];
    conflicts: { field: string; values: string[]; by: string[] }[];
  }

  interface Note {
    id: number | null;
    by: string;
    time: number;
    text: string;
    private: boolean;
    mine: boolean;
  }

  interface Colleague {
    person: string;
    peer_id: string;
    this: boolean;
    online: boolean;
    seen: number;
  }

  interface Listing {
    results: LibraryPaper[];
    total: number;
  }

  interface PaperField {
    name: string;
    value: string;
    edited: boolean;
  }

  interface PaperFields {
    paper: LibraryPaper;
    entrytype: string;
    fields: PaperField[];
  }

  /** Its number in the history, unless all was so already. */
  interface Change {
    change: number | null;
  }

  interface Changed extends Change {
    papers: LibraryPaper[];
    warnings: string[];
  }

  interface Addition extends Change {
    papers: (Paper & { new: boolean; audience: Audience | null })[];
    dry_run: boolean;
  }

  interface HistoryEntry {
    number: number;
    time: number;
    by: string;
    summary: string;
    undone: boolean;
  }

  interface Undone {
    undone: HistoryEntry;
    before: ByAudience;
    after: ByAudience;
  }

  interface Collection {
    name: string;
    audience: Audience;
    audiences: ByAudience;
    files: number;
    shared_files: number;
    entries: number;
    triples: number;
    origin: string;
    followed: boolean;
  }

  interface Progress {
    bytes: number;
    total_bytes: number;
    records: number;
  }

  interface Problem {
    file: string;
    line: number;
    key: string | null;
    reason: string;
  }

  type Fate = 'added' | 'updated' | 'unchanged' | 'duplicates' | 'containers' | 'removed';

  interface ImportReport extends Change, Record<Fate, number> {
    read: number;
    skipped: Problem[];
    warning_kinds: (Problem & { count: number })[];
    merged: { key: string; with: string; reason: string }[];
    doubtful: number;
    files: number;
    shared_files: number;
    audiences: ByAudience;
    held_back: { title: string; audience: Audience; pdf: boolean }[];
    shared_elsewhere: number;
    kept_out: number;
    kept_beside: string[];
    collections: string[];
    dry_run: boolean;
  }

  interface Facts extends Pick<
    Paper,
    'kind' | 'title' | 'authors' | 'year' | 'venue' | 'doi' | 'abstract'
  > {
    editors: string[];
    volume: string | null;
    number: string | null;
    pages: string | null;
    publisher: string | null;
  }

  type Fact = keyof Facts;

  interface Summary extends Facts {
    id: string;
    audience: Audience;
    keys: string[];
  }

  interface MergedPaper extends Summary {
    entries: (Facts & {
      entry_number: number;
      collection: string;
      key: string;
      gives: Fact[];
      reason: string | null;
    })[];
  }

  interface LookAlikes {
    papers: Summary[];
    reason: string;
  }

  interface Duplicates {
    merged: MergedPaper[];
    doubtful: LookAlikes[];
    versions: LookAlikes[];
  }

  interface Federation {
    members: number;
    online: number;
    admin: boolean;
    replicas: number;
    copies: number;
    findable: 'nothing-shared' | 'yes' | 'partly' | 'no';
    while_off: string;
    colleagues?: Colleague[];
    files?: { files: number; single: number };
    exclusion?: Exclusion;
  }

  interface Status {
    name: string;
    peer_id: string;
    version: string;
    reachability: 'not-serving' | 'unknown' | 'direct' | 'relayed' | 'unreachable';
    papers: number;
    federation: Federation | null;
    synced: boolean;
    advice: string[];
  }

  interface Member {
    peer_id: string;
    name: string;
    this: boolean;
    founder: boolean;
    admin: boolean;
    relay: boolean;
    online: boolean;
    seen: number;
    must_upgrade: boolean;
  }

  interface Mirror {
    group: string;
    online: boolean;
    edition: number;
    current: boolean;
    seen: number;
    papers: number | null;
    bytes: number | null;
  }

  interface MirrorReport {
    budget: number;
    used: number;
    mirrors: Mirror[];
    mirrored_by: Mirror[];
    not_mirrored: string[];
  }

  interface Watch {
    id: string;
    watch: {
      words: string;
      topics: string[];
      author: string | null;
      cites: string | null;
      sparql: string | null;
    };
    events: number;
    overflowed: boolean;
    feed: string;
  }

  interface Term {
    type: string;
    value: string;
    'xml:lang'?: string;
  }

  interface WatchEvent {
    seq: number;
    paper?: Paper;
    bindings?: Record<string, Term>;
    from: string;
    received: number;
  }

  interface SparqlResults {
    head: { vars?: string[] };
    boolean?: boolean;
    results?: { bindings: Record<string, Term>[] };
  }

  interface SparqlReport {
    scope: 'exact' | 'routed' | 'local';
    rows: number;
    coverage: Coverage;
    peers: string[];
    steps: { what: string; rows_in: number; rows_out: number; requests: number }[];
    milliseconds: number;
  }
}
