//! `harvest`, against a repository that the test runs.

pub(crate) mod repository;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread::JoinHandle;

use self::repository::{Failure, Repository};
use crate::lab::{Group, text};

fn page(date: &str, content: &str) -> String {
    let body = format!(
        r#"<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>{date}</responseDate>{content}</OAI-PMH>"#
    );
    format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

fn records(date: &str, records: &[(u32, Option<&str>)], token: &str) -> String {
    let record = |(number, title): &(u32, Option<&str>)| match title {
        None => format!(
            r#"<record><header status="deleted"><identifier>oai:x:{number}</identifier></header></record>"#
        ),
        Some(title) => format!(
            r#"<record><header><identifier>oai:x:{number}</identifier></header><metadata><oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"
            xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>{title}</dc:title></oai_dc:dc></metadata></record>"#
        ),
    };
    page(
        date,
        &format!(
            "<ListRecords>{}<resumptionToken>{token}</resumptionToken></ListRecords>",
            records.iter().map(record).collect::<String>()
        ),
    )
}

fn identify(granularity: &str) -> String {
    page(
        "2020-01-01T00:00:00Z",
        &format!("<Identify><granularity>{granularity}</granularity></Identify>"),
    )
}

fn error(date: &str, code: &str) -> String {
    page(date, &format!(r#"<error code="{code}"/>"#))
}

/// Gives the replies in turn, and then returns the query strings that it was asked.
fn repository(replies: Vec<String>) -> (String, JoinHandle<Vec<String>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/oai", listener.local_addr().unwrap());
    let answer = move |reply: String| {
        let mut stream = listener.accept().unwrap().0;
        let head: Vec<String> = BufReader::new(&stream)
            .lines()
            .map(Result::unwrap)
            .take_while(|line| !line.is_empty())
            .collect();
        stream.write_all(reply.as_bytes()).unwrap();
        head[0].split([' ', '?']).nth(2).unwrap().replace("%3A", ":")
    };
    (url, std::thread::spawn(move || replies.into_iter().map(answer).collect()))
}

#[test]
fn a_harvest_waits_resumes_and_later_takes_only_the_changes() {
    let (monday, tuesday) = ("2020-03-02T10:00:00Z", "2020-03-03T10:00:00Z");
    let busy =
        "HTTP/1.1 503 Busy\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";
    let whole = records(tuesday, &[(3, Some("Three"))], "");
    let (url, asked) = repository(vec![
        busy.into(),
        records(monday, &[(1, Some("One")), (2, Some("Two"))], "a&amp;b"),
        whole[..whole.len() - 40].into(),
        whole,
        identify("YYYY-MM-DD"),
        records(tuesday, &[(1, None)], "stale"),
        error(tuesday, "badResumptionToken"),
        records(tuesday, &[(1, None), (2, Some("Two Again"))], ""),
        identify("YYYY-MM-DDThh:mm:ssZ"),
        error(tuesday, "noRecordsMatch"),
    ]);
    let group = Group::unnamed();
    assert_eq!(group.json(&["harvest", &url])["added"], 3);
    let changes = group.json(&["harvest", &url]);
    assert_eq!((changes["removed"].as_u64(), changes["updated"].as_u64()), (Some(1), Some(1)));
    assert_eq!(group.json(&["harvest", &url])["read"], 0);
    assert_eq!(group.titles(&["one two three"]).len(), 2);

    let (list, resume) =
        ("verb=ListRecords&metadataPrefix=oai_dc", "verb=ListRecords&resumptionToken=");
    let since_monday = format!("{list}&from=2020-03-02");
    let expected = [
        list,
        list,
        &format!("{resume}a%26b"),
        &format!("{resume}a%26b"),
        "verb=Identify",
        &since_monday,
    ];
    let more = [
        &format!("{resume}stale"),
        &since_monday,
        "verb=Identify",
        &format!("{list}&from={tuesday}"),
    ];
    assert_eq!(asked.join().unwrap(), [&expected[..], &more].concat());
}

fn assert_equal(group: &Group, repository: &Repository) {
    let mut wanted =
        Vec::from_iter(repository.state().records.values().map(|(_, title)| title.clone()));
    let exported = group.run(&["export", "--format", "ris"]);
    let mut held = Vec::from_iter(exported.lines().filter_map(|line| line.strip_prefix("TI  - ")));
    wanted.sort();
    held.sort();
    assert_eq!(held, wanted);
    assert_eq!(group.papers(), wanted.len() as u64);
}

#[test]
fn deletions_are_found_whether_or_not_the_repository_reports_them() {
    for deleted_record in ["no", "transient", "persistent"] {
        let (group, repository) = (Group::unnamed(), Repository::of(8, deleted_record));
        group.run(&["harvest", &repository.url()]);
        let mut state = repository.state();
        state.day += 1;
        (_, _, _, _) =
            (state.delete(0), state.delete(7), state.put(3, "Changed"), state.put(9, "New"));
        drop(state);
        let report = group.json(&["harvest", &repository.url()]);
        assert_eq!([&report["added"], &report["updated"], &report["removed"]], [1, 1, 2]);
        assert_equal(&group, &repository);
        let has_compared = repository.state().asked.iter().any(|it| it.contains("ListIdentifiers"));
        assert_eq!(has_compared, deleted_record != "persistent");
    }
}

#[test]
fn a_repository_that_lists_nothing_is_believed_only_on_request() {
    let (group, repository) = (Group::unnamed(), Repository::of(2, "no"));
    group.run(&["harvest", &repository.url()]);
    repository.state().records.clear();
    let report = group.json(&["harvest", &repository.url()]);
    assert!(report["warnings"][0]["reason"].as_str().unwrap().contains("--compare"));
    assert_eq!(group.papers(), 2);
    assert_eq!(group.json(&["harvest", &repository.url(), "--compare"])["removed"], 2);
}

#[test]
fn records_from_elsewhere_in_the_collection_are_never_taken_for_deleted() {
    let (group, repository) = (Group::unnamed(), Repository::of(4, "no"));
    let import = [
        "import",
        &group.file("own.bib", crate::lab::bibliography("Own", 5)),
        "--collection",
        "lab",
        "--replace",
    ];
    let harvest = ["harvest", &repository.url(), "--collection", "lab"];
    for _ in 0..2 {
        group.run(&import);
        group.run(&harvest);
        let report = group.json(&[&harvest[..], &["--compare"]].concat());
        assert!(report["warnings"][0]["reason"].as_str().unwrap().contains("from elsewhere"));
        assert_eq!(group.papers(), 9);
    }
}

#[test]
fn a_list_of_identifiers_that_breaks_off_or_is_refused_removes_nothing() {
    let (group, repository) = (Group::unnamed(), Repository::of(6, "no"));
    group.run(&["harvest", &repository.url()]);
    let (cut, refused) = (Some(Failure::Error("noRecordsMatch")), Some(Failure::Error("badVerb")));
    // The first two requests are for the repository's identity and its changes.
    for script in [&[None, None, None, cut, None, cut][..], &[None, None, refused]] {
        repository.state().script = script.iter().copied().collect();
        let report = group.json(&["harvest", &repository.url()]);
        assert_eq!((report["warnings"].as_array().unwrap().len(), group.papers()), (1, 6));
    }
}

/// Ends a first harvest after two pages, and changes the repository on the next day.
fn interrupt(group: &Group, repository: &Repository) {
    repository.state().script =
        [None, None].into_iter().chain([Some(Failure::Status(502)); 5]).collect();
    group.refuses(&["harvest", &repository.url()], "the next harvest goes on from there");
    assert_eq!(group.papers(), 6);
    let mut state = repository.state();
    state.day += 1;
    (_, _) = (state.delete(1), state.put(2, "Changed"));
}

#[test]
fn however_a_stored_token_is_refused_the_next_harvest_ends_equal() {
    use Failure::{Apology, Error, Status};
    let errors = ["badResumptionToken", "badArgument", "noRecordsMatch", "expired"].map(Error);
    for refusal in errors.into_iter().chain([Status(400), Status(404), Status(500), Apology]) {
        let (group, repository) = (Group::unnamed(), Repository::of(11, "no"));
        interrupt(&group, &repository);
        repository.state().stale_token = Some(refusal);
        group.run(&["harvest", &repository.url()]);
        assert_equal(&group, &repository);
    }
}

/// The deletion shifts the list, so that the token's offset passes over a record.
#[test]
fn a_record_that_a_resumed_list_passes_over_is_fetched() {
    for deleted_record in ["no", "persistent"] {
        let (group, repository) = (Group::unnamed(), Repository::of(11, deleted_record));
        interrupt(&group, &repository);
        group.run(&["harvest", &repository.url()]);
        assert_equal(&group, &repository);
    }
}

#[test]
fn a_failing_server_and_a_broken_connection_are_tried_again() {
    use Failure::{Cut, Hangup, Status};
    let (group, repository) = (Group::unnamed(), Repository::of(17, "no"));
    let cuts = [true, false].map(|has_length| Cut { has_length });
    let failures = [Status(500), Status(502), Status(504), Hangup].into_iter().chain(cuts);
    repository.state().script = failures.flat_map(|failure| [Some(failure), None]).collect();
    let report = group.json(&["harvest", &repository.url()]);
    assert_eq!([&report["read"], &report["added"]], [17, 17]);
    assert_equal(&group, &repository);
}

/// The repository stands in for the proxy: one that is asked through a proxy gets the whole address.
#[test]
fn the_proxy_of_the_addresss_scheme_is_used_unless_the_host_is_excepted() {
    let (group, repository) = (Group::unnamed(), Repository::of(1, "no"));
    let (proxy, url) = (format!("http://{}", repository.address), repository.url());
    for (variables, is_proxied) in [
        (&[("HTTP_PROXY", &*proxy), ("NO_PROXY", "other.example")][..], true),
        (&[("all_proxy", &proxy), ("no_proxy", "")], true),
        (&[("HTTPS_PROXY", &proxy), ("NO_PROXY", "")], false),
        (&[("http_proxy", &proxy), ("NO_PROXY", "other.example, 127.0.0.1")], false),
        (&[("http_proxy", &proxy), ("no_proxy", "127.0.0.0/8")], false),
        (&[("http_proxy", &proxy)], false),
    ] {
        let output = group
            .command(&["harvest", &url])
            .env_clear()
            .envs(variables.iter().copied())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
        let asked = std::mem::take(&mut repository.state().asked);
        assert!(
            asked.iter().all(|it| it.starts_with(&url) == is_proxied),
            "{variables:?}: {asked:?}"
        );
    }
}
