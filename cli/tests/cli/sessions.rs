//! Browsers' sessions, and other users of the peer's machine.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::{Value, json};

use crate::http::{bearer, open, send};
use crate::lab::{Group, sample, strings, text};

const FIREFOX: &str = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

fn code(group: &Group) -> String {
    let link = group.run(&["open", "--print"]);
    json!({ "code": link.trim().split_once("#code=").unwrap().1 }).to_string()
}

struct Browser {
    secret: String,
}

impl Browser {
    fn sign_in(group: &Group) -> Self {
        let reply = send(group, "POST /api/v1/session", &[("user-agent", FIREFOX)], &code(group));
        let reply: Value = serde_json::from_str(&reply.body).unwrap();
        Self { secret: reply["token"].as_str().unwrap().into() }
    }

    fn open(&self, group: &Group, line: &str, body: &str) -> ureq::http::Response<ureq::Body> {
        open(group, line, &[("authorization", &format!("Bearer {}", self.secret))], body)
    }

    fn json(&self, group: &Group, line: &str, body: &str) -> Value {
        serde_json::from_reader(self.open(group, line, body).into_body().into_reader()).unwrap()
    }

    fn is_owner(&self, group: &Group) -> bool {
        self.open(group, "GET /api/v1/collections", "").status() == 200
    }

    fn id(&self, group: &Group) -> String {
        self.json(group, "GET /api/v1/sessions", "")["current"].as_str().unwrap().into()
    }
}

#[test]
fn a_session_outlasts_a_restart_until_it_is_ended_with_or_without_serve() {
    let mut group = Group::founder("group");
    let browsers = [(); 4].map(|()| Browser::sign_in(&group));
    let ids = browsers.each_ref().map(|browser| browser.id(&group));
    let owners = |group: &Group| browsers.each_ref().map(|browser| browser.is_owner(group));
    let stored = std::fs::read_to_string(group.home().join("sessions.json")).unwrap();
    assert!(stored.contains(&ids[0]) && !stored.contains(&browsers[0].secret));
    assert!(!stored.contains(&bearer(&group)[7..]));
    assert!(group.run(&["sessions"]).contains(&format!("{}  Firefox on Linux  just now", ids[0])));

    assert_eq!(browsers[0].json(&group, "DELETE /api/v1/session", ""), json!({"ended": [ids[0]]}));
    assert_eq!(group.run(&["sessions", "--end", &ids[1]]), "Ended 1 session.\n");
    assert_eq!(owners(&group), [false, false, true, true]);
    group.refuses(&["sessions", "--end", &ids[1]], "there is no session");
    group.refuses(&["sessions", "--end", ""], "there is no session");

    group.kill();
    assert_eq!(group.json(&["sessions", "--end", &ids[2]]), json!({ "ended": [ids[2]] }));
    assert_eq!(strings(&group.json(&["sessions"])["sessions"], Some("id")), ids[3..]);
    group.serve(&[]);
    assert_eq!(owners(&group), [false, false, false, true]);

    let unused = code(&group);
    assert_eq!(group.run(&["sessions", "--end-all"]), "Ended 1 session.\n");
    assert_eq!(send(&group, "POST /api/v1/session", &[], &unused).status, 401);
    group.kill();
    group.serve(&[]);
    assert_eq!(owners(&group), [false; 4]);
}

#[test]
fn a_backup_has_no_sessions_and_a_new_token_ends_them_all() {
    let mut group = Group::founder("group");
    let browser = Browser::sign_in(&group);
    group.run(&["backup", &group.path("backup")]);
    assert!(!std::fs::exists(group.path("backup/sessions.json")).unwrap());

    group.stop();
    std::fs::remove_file(group.home().join("api-token")).unwrap();
    group.serve(&[]);
    assert!(!browser.is_owner(&group));
    assert_eq!(group.json(&["sessions"])["sessions"], json!([]));
}

#[test]
fn a_session_gets_nothing_that_would_keep_it_the_owner() {
    let group = Group::founder("group");
    let browser = Browser::sign_in(&group);
    let token_file = group.home().join("api-token");
    for (route, body) in [
        ("session", json!({})),
        ("sign-in-code", json!({})),
        ("backup", json!({ "path": group.path("backup") })),
        ("import", json!({ "paths": [{ "path": token_file }] })),
        ("attach?paper=k0&path=/paper.pdf", json!({})),
        ("init", json!({ "taxonomy": token_file })),
        ("model", json!({ "folder": group.home() })),
    ] {
        let reply = browser.open(&group, &format!("POST /api/v1/{route}"), &body.to_string());
        assert_eq!(reply.status(), 403, "{route}");
    }
    assert_eq!(send(&group, "POST /api/v1/session", &[], "{}").status, 401);
    assert_eq!(
        browser.json(&group, "POST /api/v1/session", &code(&group))["token"],
        browser.secret
    );

    group.run(&["watch", "add", "rings"]);
    let feed = |list: Value| format!("GET {}", list["watches"][0]["feed"].as_str().unwrap());
    let (lasting, own) = (
        feed(group.json(&["watch", "list"])),
        feed(browser.json(&group, "GET /api/v1/watches", "")),
    );
    let without_session = own.replace(&format!("{}.", browser.id(&group)), "");
    let statuses = || [&lasting, &own, &without_session].map(|it| send(&group, it, &[], "").status);
    assert_eq!(statuses(), [200, 200, 401]);
    browser.json(&group, "DELETE /api/v1/session", "");
    assert_eq!(statuses(), [200, 401, 401]);
}

#[test]
fn the_end_of_a_session_cuts_its_streams_and_no_others() {
    let group = Group::founder("group");
    group.run(&["import", &sample("anonymity")]);
    let watch = group.run(&["watch", "add", "marked"]);
    let stream = format!("GET /api/v1/watches/{}/stream", watch.trim());
    let [leaving, staying] = [(); 2].map(|()| Browser::sign_in(&group));
    let list = leaving.json(&group, "GET /api/v1/watches", "");
    let by_key = list["watches"][0]["feed"].as_str().unwrap().replace("feed.atom", "stream");
    let query = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }";
    let endless = json!({ "query": query, "scope": "local" }).to_string();
    let [by_secret, by_key, rows, kept] = [
        leaving.open(&group, &stream, ""),
        open(&group, &format!("GET {by_key}"), &[], ""),
        leaving.open(&group, "POST /api/v1/sparql", &endless),
        staying.open(&group, &stream, ""),
    ]
    .map(|reply| {
        assert_eq!(reply.status(), 200);
        BufReader::new(reply.into_body().into_reader())
    });

    group.run(&["sessions", "--end", &leaving.id(&group)]);
    group.publish(&group.file("a.ris", "TY  - JOUR\nTI  - Marked\nER  - \n"));
    let has_event = |stream: BufReader<_>| {
        stream.lines().map_while(Result::ok).any(|line| line.starts_with("data:"))
    };
    assert_eq!([by_secret, by_key, kept].map(has_event), [false, false, true]);
    // What was on its way still arrives, and then the connection breaks.
    assert!(std::io::copy(&mut rows.take(64 << 20), &mut std::io::sink()).is_err());
}

#[test]
#[ignore = "needs root and curl"]
fn another_user_of_the_machine_reads_nothing_unless_guests_may() {
    const OTHER_USER: u32 = 54_321;
    let status = |user: u32, url: &str, flags: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["-q", "-sg", "--noproxy", "*", "-m", "60", "-o", "/dev/null"]);
        curl.args(["-w", "%{http_code}", url]).args(flags).uid(user).gid(user);
        text(&curl.output().unwrap().stdout)
    };
    let mut group = Group::new("group");
    for (http, guests) in [("127.0.0.1:0", false), ("[::1]:0", false), ("127.0.0.1:0", true)] {
        let flags = ["--listen", "/ip4/127.0.0.1/tcp/0", "--http", http, "--guests"];
        group.serve_with(&flags[..if guests { 5 } else { 4 }]);
        let token = format!("authorization: {}", bearer(&group));
        for path in ["/sparql?query=ASK%7B%7D", "/metrics"] {
            let url = format!("{}{path}", group.ready()["http"].as_str().unwrap());
            assert_eq!(status(0, &url, &[]), "200", "{url}");
            assert_eq!(status(OTHER_USER, &url, &[]), if guests { "200" } else { "401" }, "{url}");
            assert_eq!(status(OTHER_USER, &url, &["-H", &token]), "200", "{url}");
        }
        group.stop();
    }
}
