//! `harvest`, against a repository that the test runs.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread::JoinHandle;

use crate::lab::Group;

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
    group.refuses(&["harvest", &url], "the next harvest goes on from there");
    assert_eq!(group.papers(), 2);
    assert_eq!(group.json(&["harvest", &url])["added"], 1);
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
