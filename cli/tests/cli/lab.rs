//! Homes and the processes that serve them.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_bibmesh");
pub(crate) const LOOPBACK: [&str; 4] =
    ["--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0"];

pub(crate) fn checkout(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).display().to_string()
}

pub(crate) fn sample(name: &str) -> String {
    checkout(&format!("data/samples/{name}.bib"))
}

/// Real data, which lies beside the checkout. Without it the test fails.
pub(crate) fn shared(path: &str) -> String {
    let path = checkout(&format!("../shared/{path}"));
    assert!(Path::new(&path).exists(), "{path} is needed for this");
    path
}

pub(crate) fn until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !condition() {
        assert!(Instant::now() < deadline, "never: {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// The strings in a JSON array, or one member of each object in it.
pub(crate) fn strings(array: &Value, member: Option<&str>) -> Vec<String> {
    let string =
        |item: &Value| member.map_or(item, |member| &item[member]).as_str().unwrap().to_owned();
    array.as_array().unwrap().iter().map(string).collect()
}

/// A process that is killed when this is dropped.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.0.id())])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// A home, and the process that serves it if one does.
pub(crate) struct Group {
    pub(crate) name: String,
    server: Option<(Process, Value)>,
    /// Where it last listened for peers.
    address: String,
    /// What goes before the binary on every command line.
    pub(crate) wrapper: Vec<String>,
    folder: TempDir,
}

impl Group {
    pub(crate) fn unnamed() -> Self {
        Self {
            name: String::new(),
            server: None,
            address: String::new(),
            wrapper: Vec::new(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub(crate) fn new(name: &str) -> Self {
        let group = Self { name: name.into(), ..Self::unnamed() };
        group.run(&["init", "--name", name]);
        group
    }

    /// Serving, in a federation of its own.
    pub(crate) fn founder(name: &str) -> Self {
        let mut group = Self::new(name);
        group.serve(&[]);
        group
    }

    /// Another group, serving in this one's federation.
    pub(crate) fn admit(&self, name: &str) -> Self {
        let mut group = Self::new(name);
        group.serve(&["--join", &self.ticket()]);
        group.run(&["sync"]);
        group
    }

    /// Another home of this group, serving.
    pub(crate) fn colleague(&self, person: &str) -> Self {
        let mut home = Self { name: person.into(), ..Self::unnamed() };
        home.run(&["init", "--person", person]);
        home.serve(&["--join", self.run(&["invite", "--colleague"]).trim()]);
        home.run(&["sync"]);
        home
    }

    /// Runs every command from now on under the shell's `ulimit`.
    pub(crate) fn limit(&mut self, limits: &str) {
        let script = format!("trap '' XFSZ; ulimit {limits} && exec \"$0\" \"$@\"");
        self.wrapper = ["bash", "-c", &script].map(String::from).into();
    }

    pub(crate) fn ticket(&self) -> String {
        self.run(&["invite"]).trim().into()
    }

    pub(crate) fn home(&self) -> PathBuf {
        self.folder.path().join("home")
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    /// Writes a file beside the home, and returns its path.
    pub(crate) fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut words = self.wrapper.iter().map(String::as_str).chain([BINARY]);
        let mut command = Command::new(words.next().unwrap());
        command
            .args(words)
            .arg("--home")
            .arg(self.home())
            .args(arguments)
            .env_remove("COLUMNS")
            .env_remove("CLICOLOR_FORCE");
        command
    }

    pub(crate) fn output(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// What a command that must succeed prints.
    pub(crate) fn run(&self, arguments: &[&str]) -> String {
        let output = self.output(arguments);
        assert!(
            output.status.success(),
            "{arguments:?} at {}: {}{}",
            self.name,
            text(&output.stdout),
            text(&output.stderr)
        );
        text(&output.stdout)
    }

    pub(crate) fn pipe(&self, arguments: &[&str], input: &str) -> Output {
        let mut child = self
            .command(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap()
    }

    pub(crate) fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.run(&[arguments, &["--json"]].concat())).unwrap()
    }

    /// Asserts that a command fails with status 1, and says something.
    pub(crate) fn refuses(&self, arguments: &[&str], with: &str) {
        let output = self.output(arguments);
        assert!(
            output.status.code() == Some(1) && text(&output.stderr).contains(with),
            "{arguments:?}: {output:?}"
        );
    }

    pub(crate) fn publish(&self, path: &str) {
        self.run(&["import", path]);
        self.run(&["sync"]);
    }

    pub(crate) fn titles(&self, search: &[&str]) -> Vec<String> {
        strings(&self.json(&[&["search"], search].concat())["results"], Some("title"))
    }

    /// All that `status` advises, in one text.
    pub(crate) fn advice(&self) -> String {
        strings(&self.json(&["status"])["advice"], None).join("\n")
    }

    /// The titles that an exact query finds in the federation, if it is complete.
    pub(crate) fn all_titles(&self) -> Option<BTreeSet<String>> {
        let output =
            self.output(&["sparql", "SELECT ?t { ?p dcterms:title ?t }", "--format", "csv"]);
        output
            .status
            .success()
            .then(|| text(&output.stdout).lines().skip(1).map(Into::into).collect())
    }

    /// Serves at the address that it had last time.
    pub(crate) fn serve_again(&mut self) {
        let address = self.address.clone();
        self.serve_with(&["--listen", &address, "--http", "127.0.0.1:0"]);
    }

    pub(crate) fn papers(&self) -> u64 {
        self.json(&["status"])["papers"].as_u64().unwrap()
    }

    /// The number that a query calls `?n`, and the exit status.
    pub(crate) fn count(&self, pattern: &str, flags: &[&str]) -> (u64, i32) {
        let output = self.output(
            &[
                &["sparql", &format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}"), "--format", "csv"],
                flags,
            ]
            .concat(),
        );
        (
            text(&output.stdout)
                .lines()
                .nth(1)
                .unwrap_or_else(|| panic!("{output:?}"))
                .parse()
                .unwrap(),
            output.status.code().unwrap(),
        )
    }

    pub(crate) fn serve(&mut self, flags: &[&str]) {
        self.serve_with(&[&LOOPBACK, flags].concat());
    }

    pub(crate) fn serve_with(&mut self, flags: &[&str]) {
        let log = std::fs::File::create(self.path("log")).unwrap();
        let mut child = Process(
            self.command(&[&["serve", "--json"], flags].concat())
                .stdout(Stdio::piped())
                .stderr(log)
                .spawn()
                .unwrap(),
        );
        let mut line = String::new();
        BufReader::new(child.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let ready: Value = serde_json::from_str(&line)
            .unwrap_or_else(|_| panic!("{}", std::fs::read_to_string(self.path("log")).unwrap()));
        self.address = ready["listen"][0].as_str().unwrap_or_default().into();
        self.server = Some((child, ready));
    }

    pub(crate) fn process(&self) -> &Process {
        &self.server.as_ref().unwrap().0
    }

    /// The line that `serve` printed when it was ready.
    pub(crate) fn ready(&self) -> &Value {
        &self.server.as_ref().unwrap().1
    }

    pub(crate) fn kill(&mut self) {
        self.server = None;
    }

    pub(crate) fn stop(&mut self) {
        self.process().signal("TERM");
        assert!(self.server.take().unwrap().0.0.wait().unwrap().success());
    }
}

/// `count` entries whose titles start with `word`.
pub(crate) fn bibliography(word: &str, count: usize) -> String {
    (0..count)
        .map(|n| {
            format!(
                "@article{{k{n}, title = {{{word} {n}}}, author = {{Roe, Rita}}, year = {}}}\n",
                2000 + n % 20
            )
        })
        .collect()
}

/// The titles of some calls of [`bibliography`].
pub(crate) fn titles_of(bibliographies: &[(&str, usize)]) -> BTreeSet<String> {
    let titles = |&(word, count)| (0..count).map(move |n| format!("{word} {n}"));
    bibliographies.iter().flat_map(titles).collect()
}

/// Runs a program of the system, which must succeed.
pub(crate) fn system(program: &str, arguments: &[&dyn AsRef<std::ffi::OsStr>]) {
    let output = Command::new(program).args(arguments).output().unwrap();
    assert!(output.status.success(), "{program}: {output:?}");
}

/// Every file in a folder and beneath it.
pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// The names of the peers that a search with `--explain` asked.
pub(crate) fn asked(outcome: &Value) -> Vec<&str> {
    let candidates = outcome["explain"]["candidates"].as_array().unwrap().iter();
    candidates
        .filter(|candidate| !candidate["wave"].is_null())
        .map(|candidate| candidate["name"].as_str().unwrap())
        .collect()
}
