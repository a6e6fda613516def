//! An OAI-PMH repository on loopback, which fails as it is told to.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

const PAGE: usize = 3;

/// What happens to a request in place of its answer.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Failure {
    Status(u16),
    /// One of the protocol's errors.
    Error(&'static str),
    /// A web page, with the status 200.
    Apology,
    /// The connection closes at once, or within the body, whose length is stated or not.
    Hangup,
    Cut {
        has_length: bool,
    },
}

#[derive(Default)]
pub(crate) struct State {
    /// Each with the day of its last change and its title, by number.
    pub(crate) records: BTreeMap<u32, (u32, String)>,
    /// The days on which records were deleted, if `deleted_record` has them reported.
    deleted: BTreeMap<u32, u32>,
    pub(crate) deleted_record: &'static str,
    pub(crate) day: u32,
    /// What the next requests meet, in turn.
    pub(crate) script: VecDeque<Option<Failure>>,
    /// What a token meets that was given out on an earlier day.
    pub(crate) stale_token: Option<Failure>,
    /// The targets of all requests.
    pub(crate) asked: Vec<String>,
}

pub(crate) struct Repository {
    pub(crate) address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Repository {
    pub(crate) fn of(count: u32, deleted_record: &'static str) -> Self {
        let mut state = State { deleted_record, day: 1, ..State::default() };
        (0..count).for_each(|number| state.put(number, "Paper"));
        state.day += 1;
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, state) = (listener.local_addr().unwrap(), Arc::new(Mutex::new(state)));
        let served = Arc::downgrade(&state);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let Some(state) = served.upgrade() else { return };
                state.lock().unwrap().serve(stream);
            }
        });
        Self { address, state }
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}/oai", self.address)
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl State {
    pub(crate) fn put(&mut self, number: u32, word: &str) {
        self.records.insert(number, (self.day, format!("{word} {number}")));
    }

    pub(crate) fn delete(&mut self, number: u32) {
        self.records.remove(&number);
        self.deleted.extend((self.deleted_record == "persistent").then_some((number, self.day)));
    }

    fn serve(&mut self, mut stream: TcpStream) {
        let lines = BufReader::new(&stream).lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let target = head[0].split(' ').nth(1).unwrap();
        self.asked.push(target.into());
        let arguments: BTreeMap<String, String> =
            serde_html_form::from_str(target.split_once('?').unwrap().1).unwrap();
        let token = arguments.get("resumptionToken").map(|token| {
            <[u32; 3]>::try_from(Vec::from_iter(token.split('&').map(|it| it.parse().unwrap())))
                .unwrap()
        });
        let stale = self.stale_token.filter(|_| token.is_some_and(|[day, ..]| day < self.day));
        let failure = self.script.pop_front().flatten().or(stale);
        let content = match failure {
            Some(Failure::Error(code)) => format!(r#"<error code="{code}"/>"#),
            _ => self.answer(&arguments, token),
        };
        let body = format!(
            r#"<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>2020-03-{:02}T10:00:00Z</responseDate>{content}</OAI-PMH>"#,
            self.day
        );
        let length = format!("content-length: {}\r\n", body.len());
        let (status, headers, body) = match failure {
            Some(Failure::Hangup) => return,
            Some(Failure::Status(status)) => (status, "retry-after: 0\r\n", "Sorry"),
            Some(Failure::Apology) => {
                (200, "", "<html><body>Your session has expired</body></html>")
            }
            Some(Failure::Cut { has_length }) => {
                (200, if has_length { &*length } else { "" }, &body[..body.len() * 2 / 3])
            }
            _ => (200, &*length, &*body),
        };
        let _ =
            write!(stream, "HTTP/1.1 {status} Status\r\nconnection: close\r\n{headers}\r\n{body}");
    }

    /// A token has its day, the first day that is wanted, and an offset, as those of real servers do.
    fn answer(&self, arguments: &BTreeMap<String, String>, token: Option<[u32; 3]>) -> String {
        let verb = arguments["verb"].as_str();
        let record = |number: u32| {
            let identifier = format!("<identifier>oai:x:{number}</identifier>");
            let (header, metadata) = match self.records.get(&number) {
                None => {
                    (format!(r#"<header status="deleted">{identifier}</header>"#), String::new())
                }
                Some((_, title)) => (
                    format!("<header>{identifier}</header>"),
                    format!("<metadata><dc><title>{title}</title></dc></metadata>"),
                ),
            };
            if verb == "ListIdentifiers" {
                header
            } else {
                format!("<record>{header}{metadata}</record>")
            }
        };
        let content = match verb {
            "Identify" => format!(
                "<deletedRecord>{}</deletedRecord><granularity>YYYY-MM-DD</granularity>",
                self.deleted_record
            ),
            "GetRecord" => record(arguments["identifier"]["oai:x:".len()..].parse().unwrap()),
            _ => {
                let from = arguments.get("from").map_or(0, |from| from[8..].parse().unwrap());
                let [_, from, offset] = token.unwrap_or([0, from, 0]);
                let mut days = self.deleted.clone();
                days.extend(self.records.iter().map(|(number, (day, _))| (*number, *day)));
                days.retain(|_, day| *day >= from);
                if days.is_empty() {
                    return r#"<error code="noRecordsMatch"/>"#.into();
                }
                let page = String::from_iter(
                    days.keys().skip(offset as usize).take(PAGE).map(|it| record(*it)),
                );
                match offset as usize + PAGE {
                    next if next >= days.len() => page + "<resumptionToken/>",
                    next => format!(
                        "{page}<resumptionToken>{}&amp;{from}&amp;{next}</resumptionToken>",
                        self.day
                    ),
                }
            }
        };
        format!("<{verb}>{content}</{verb}>")
    }
}
