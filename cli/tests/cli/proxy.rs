//! TLS, with Debian's nginx and curl: in front of a peer as the manual advises, and of a repository.

use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::harvest::repository::Repository;
use crate::http::bearer;
use crate::lab::{Group, Process, bibliography, checkout, text, until};

const HOST: &str = "papers.lab.example";

struct Proxy {
    port: u16,
    authority: String,
    _nginx: Process,
}

/// Writes a campus's authority, and a certificate of it for [`HOST`] and `localhost`.
fn certify(group: &Group) {
    let new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    let script = format!(
        "{new} -subj /CN=campus -keyout authority.key -out authority.pem &&
        {new} -subj /CN={HOST} -keyout key.pem -out certificate.pem -CA authority.pem -CAkey authority.key \
            -addext subjectAltName=DNS:{HOST},DNS:localhost -addext basicConstraints=CA:FALSE"
    );
    let output =
        Command::new("sh").args(["-c", &script]).current_dir(group.path(".")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

impl Proxy {
    /// Runs the shipped configuration in `group`'s folder, without the lines that `drops`.
    fn start(group: &Group, upstream: &str, drops: fn(&str) -> bool) -> Self {
        certify(group);
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let shipped = std::fs::read_to_string(checkout("packaging/nginx.conf")).unwrap();
        let server = Vec::from_iter(shipped.lines().filter(|line| !drops(line)))
            .join("\n")
            .replace("listen 443", &format!("listen 127.0.0.1:{port}"))
            .replace("/etc/ssl/bibmesh", &group.path("."))
            .replace("http://127.0.0.1:4738", upstream);
        let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {};", group.path(kind)))
            .concat();
        let main =
            format!("daemon off; master_process off; pid {}; events {{}}", group.path("pid"));
        let file = group
            .file("nginx.conf", format!("{main} http {{ access_log off; {scratch}\n{server}\n}}"));
        let nginx = Command::new("/usr/sbin/nginx").args(["-e", "stderr", "-c", &file]).spawn();
        let nginx = Process(nginx.expect("nginx is needed for this"));
        until("nginx listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, authority: group.path("authority.pem"), _nginx: nginx }
    }

    fn origin(&self) -> String {
        format!("https://{HOST}:{}", self.port)
    }

    fn curl(&self, path: &str, flags: &[&str]) -> Command {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--no-buffer", "--noproxy", "*", "--cacert", &self.authority])
            .args(["--resolve", &format!("{HOST}:{}:127.0.0.1", self.port)])
            .args(flags)
            .arg(self.origin() + path);
        curl
    }

    /// The status and the body.
    fn ask(&self, path: &str, flags: &[&str]) -> (u16, String) {
        let output = self.curl(path, flags).args(["--write-out", "%{http_code}"]).output().unwrap();
        let mut body = text(&output.stdout);
        (body.split_off(body.len() - 3).parse().unwrap(), body)
    }
}

fn served(flags: &[&str]) -> (Group, String) {
    let mut group = Group::new("group");
    group.serve(flags);
    let address = group.ready()["http"].as_str().unwrap().to_owned();
    (group, address)
}

#[test]
#[ignore = "needs nginx, curl and openssl"]
fn behind_the_manuals_proxy_one_signs_in_uploads_and_follows_a_stream() {
    let (group, address) = served(&["--host-name", HOST]);
    let proxy = Proxy::start(&group, &address, |_| false);
    let origin = format!("origin: {}", proxy.origin());
    assert!(proxy.ask("/", &[]).1.contains("<title>"));

    let link = group.run(&["open", "--print", "--at", &proxy.origin()]);
    let code = link.trim().strip_prefix(&format!("{}/#code=", proxy.origin())).unwrap();
    let (_, session) =
        proxy.ask("/api/v1/session", &["-H", &origin, "-d", &format!(r#"{{"code": "{code}"}}"#)]);
    let token =
        serde_json::from_str::<Value>(&session).unwrap()["token"].as_str().unwrap().to_owned();
    let owner = format!("authorization: Bearer {token}");

    // The stream never ends, so an event gets through only if nothing holds it back.
    let watch = group.run(&["watch", "add", "--author", "Poe"]);
    let path = format!("/api/v1/watches/{}/stream", watch.trim());
    let log = std::fs::File::create(group.path("events")).unwrap();
    let _following =
        Process(proxy.curl(&path, &["-H", &owner]).stdout(Stdio::from(log)).spawn().unwrap());

    // Longer than nginx takes by default, and than any other request may be.
    let padding = format!("% {}\n", "-".repeat(1000)).repeat(20_000);
    let library =
        bibliography("Number", 50) + &padding + "@misc{p, title = {Rings}, author = {Poe, Paul}}";
    let file = format!("@{}", group.file("upload.bib", library));
    let (status, report) = proxy.ask(
        "/api/v1/upload?name=upload.bib",
        &["-H", &owner, "-H", &origin, "--data-binary", &file],
    );
    assert!(status == 200 && report.contains(r#""added":51"#), "{status}: {report}");
    until("the event is through", || {
        std::fs::read_to_string(group.path("events")).unwrap().contains("Rings")
    });

    let pairs = "query=SELECT * { ?a dcterms:title ?b . ?c ?d ?e . ?f bm:year 2001 }";
    let (status, rows) = proxy.ask(
        "/sparql?scope=local",
        &["-H", &owner, "-H", "accept: text/csv", "--data-urlencode", pairs],
    );
    let (count, _) = group.count("?a dcterms:title ?b . ?c ?d ?e . ?f bm:year 2001", &[]);
    assert!(rows.len() > 4 << 20, "{}", rows.len());
    assert_eq!((status, rows.lines().count() as u64), (200, count + 1));
    assert!(
        proxy.ask("/sparql", &["-H", &owner]).1.contains(&format!("<{}/sparql>", proxy.origin()))
    );

    for foreign in ["host: other.example", "origin: https://other.example"] {
        assert_eq!(proxy.ask("/api/v1/status", &["-H", &owner, "-H", foreign]).0, 403);
    }
}

#[test]
#[ignore = "needs nginx, curl and openssl"]
fn a_request_through_a_proxy_on_loopback_is_a_strangers() {
    let (group, address) = served(&["--host-name", HOST]);
    let owner = format!("authorization: {}", bearer(&group));
    let configurations: [fn(&str) -> bool; 4] = [
        |_| false,
        |line| line.contains("X-Forwarded"),
        |line| line.contains("Host $"),
        |line| line.contains("proxy_") && !line.contains("proxy_pass"),
    ];
    for (number, drops) in configurations.into_iter().enumerate() {
        let proxy = Proxy::start(&group, &address, drops);
        for path in ["/sparql?query=ASK%7B%7D", "/metrics", "/api/v1/status"] {
            let statuses = [&[][..], &["-H", &owner]].map(|flags| proxy.ask(path, flags).0);
            assert_eq!(statuses, [401, 200], "{path} with configuration {number}");
        }
        if number == 0 {
            assert_eq!(proxy.ask("/metrics", &["-H", "host: localhost"]).0, 401);
        }
    }
    assert_eq!(crate::http::send(&group, "GET /sparql?query=ASK%7B%7D", &[], "").status, 200);
}

#[test]
#[ignore = "needs nginx, curl and openssl"]
fn a_repository_with_a_campuss_certificate_is_harvested_once_that_is_trusted() {
    let (group, repository) = (Group::unnamed(), Repository::of(4, "no"));
    let proxy = Proxy::start(&group, &format!("http://{}", repository.address), |_| false);
    let harvest = ["harvest", &format!("https://localhost:{}/oai", proxy.port)];
    group.refuses(&harvest, "SSL_CERT_FILE");
    let output = group.command(&harvest).env("SSL_CERT_FILE", &proxy.authority).output().unwrap();
    assert!(output.status.success() && group.papers() == 4, "{output:?}");
}
