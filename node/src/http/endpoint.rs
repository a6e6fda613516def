//! `/sparql`, by the SPARQL 1.1 Protocol.

mod results;

use std::cmp::Reverse;
use std::io;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::RawQuery;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bibmesh_query::search::Coverage;
use bibmesh_query::sparql::{ResultFormat, Scope, Sink, Sparql};
use bibmesh_similarity::Score;
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::sync::oneshot;

use self::results::Results;
use super::Shared;
use super::caller::Caller;
use super::content::Typed;
use super::error::{Failure, Reply};
use super::socket_owner::Connection;
use super::sparql::run;
use super::stream::{self, BodyWriter};

/// Results are buffered up to this size, so that a failure can still set the HTTP status.
const HELD_BACK: usize = 4 << 20;

/// Proxies and clients refuse long headers, so a header names at most this many offline groups.
const NAMED: usize = 32;

const ALSO_KNOWN_AS: [(ResultFormat, &str); 5] = [
    (ResultFormat::Json, "application/json"),
    (ResultFormat::Xml, "application/xml"),
    (ResultFormat::Xml, "text/xml"),
    (ResultFormat::Turtle, "application/x-turtle"),
    (ResultFormat::NTriples, "text/plain"),
];

/// Keeps results until they are complete or too large, and then streams them.
struct ResultBuffer {
    outlet: BodyWriter,
    held: Vec<u8>,
    format: ResultFormat,
    allows_partial: bool,
    overflow: Option<oneshot::Sender<ResultFormat>>,
}

impl Sink for ResultBuffer {
    fn take(&mut self, format: ResultFormat, bytes: &[u8], whole: bool) -> io::Result<()> {
        self.format = format;
        if !whole && !self.allows_partial {
            // The report will say what is missing, and nothing more is worth keeping.
            return Ok(());
        }
        self.held.extend_from_slice(bytes);
        self.overflow
            .take_if(|_| self.held.len() > HELD_BACK)
            .map(|overflow| overflow.send(format));
        match self.overflow {
            Some(_) => Ok(()),
            None => self.outlet.send_blocking(std::mem::take(&mut self.held).into()),
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "kebab-case")]
struct Protocol {
    query: Option<String>,
    #[schemars(skip)]
    update: Option<String>,
    #[schemars(skip)]
    default_graph_uri: Vec<String>,
    #[schemars(skip)]
    named_graph_uri: Vec<String>,
    scope: Scope,
    /// Include triples that are inferred by RDFS and from subtopics.
    infer: bool,
    /// Accept an incomplete answer in the exact scope.
    partial: bool,
    /// Accept offline groups as they were last seen, and wait for none of them. The default is
    /// `available` in `config.toml`.
    available: Option<bool>,
    /// The most peers asked in the routed scope.
    peers: Option<usize>,
    /// Seconds after which the query fails: 60 if not given.
    timeout: Option<f64>,
}

fn read_protocol(
    method: &Method,
    headers: &HeaderMap,
    address: Option<String>,
    body: &Bytes,
) -> Reply<Protocol> {
    let text =
        || std::str::from_utf8(body).map_err(|_| Failure::bad_request("the body is not UTF-8"));
    let parse =
        |form: &str| serde_html_form::from_str::<Protocol>(form).map_err(Failure::bad_request);
    let address = address.unwrap_or_default();
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    match content_type.split(';').next().unwrap_or_default().trim().to_lowercase().as_str() {
        _ if method != Method::POST => parse(&address),
        "application/x-www-form-urlencoded" => parse(&format!("{address}&{}", text()?)),
        "application/sparql-query" => {
            Ok(Protocol { query: Some(text()?.into()), ..parse(&address)? })
        }
        "application/sparql-update" => {
            Ok(Protocol { update: Some(String::new()), ..Protocol::default() })
        }
        _ => {
            let advice =
                "send the query as application/sparql-query or application/x-www-form-urlencoded";
            Err(Failure(StatusCode::UNSUPPORTED_MEDIA_TYPE, advice.into()))
        }
    }
}

/// The formats that an Accept header allows, best first.
fn acceptable(headers: &HeaderMap) -> Vec<ResultFormat> {
    let accept = headers
        .get(header::ACCEPT)
        .and_then(|value| value.to_str().ok())
        .filter(|text| !text.trim().is_empty());
    let mut ranges: Vec<(&str, f32)> = Vec::new();
    for range in accept.unwrap_or("*/*").split(',') {
        let mut parts = range.split(';').map(str::trim);
        ranges.push((
            parts.next().unwrap_or_default(),
            parts.find_map(|p| p.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0),
        ));
    }
    ranges.sort_by_key(|(_, quality)| Reverse(Score::of(*quality)));
    let known = || ResultFormat::ALL.into_iter().chain(ALSO_KNOWN_AS);
    let covers = |range: &str, media: &str| {
        range == "*/*"
            || range.eq_ignore_ascii_case(media)
            || range.strip_suffix('*').is_some_and(|kind| media.starts_with(kind))
    };
    let wanted = ranges.iter().filter(|(_, quality)| *quality > 0.0);
    let formats = wanted.flat_map(|(range, _)| {
        known().filter(|(_, media)| covers(range, media)).map(|(format, _)| format)
    });
    formats.filter(|format| !ranges.contains(&(format.media_type(), 0.0))).collect()
}

fn content_type(format: ResultFormat) -> [(header::HeaderName, String); 2] {
    let media_type = format.media_type();
    let charset = if media_type.starts_with("text/") { "; charset=utf-8" } else { "" };
    [(header::CONTENT_TYPE, format!("{media_type}{charset}")), (header::VARY, "accept".into())]
}

fn date(milliseconds: u64) -> String {
    httpdate::fmt_http_date(std::time::UNIX_EPOCH + std::time::Duration::from_millis(milliseconds))
}

/// Each offline group is encoded as a URL form, so that any name is safe in a header.
fn coverage_headers(coverage: &Coverage) -> [(&'static str, String); 3] {
    let forms =
        coverage.as_of.iter().take(NAMED).filter_map(|g| serde_html_form::to_string(g).ok());
    [
        ("bibmesh-complete", coverage.complete.to_string()),
        ("bibmesh-whole", coverage.whole.to_string()),
        ("bibmesh-as-of", forms.collect::<Vec<_>>().join(", ")),
    ]
}

/// Errors are plain text here, which is what SPARQL clients show.
pub(super) async fn protocol(
    app: Shared,
    method: Method,
    caller: Caller,
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    RawQuery(address): RawQuery,
    body: Bytes,
) -> Typed<Results> {
    let answer = async {
        let audience = app.audience_of_tools(&caller, &connection, &headers).await?;
        let given = read_protocol(&method, &headers, address, &body)?;
        let (mut formats, mut scope) = (acceptable(&headers), given.scope);
        let query = match given.query {
            _ if given.update.is_some() => {
                return Err(Failure::bad_request("SPARQL Update is not supported"));
            }
            _ if !(given.default_graph_uri.iter().chain(&given.named_graph_uri))
                .all(String::is_empty) =>
            {
                return Err(Failure::bad_request(
                    "there is one graph; the parameter `scope` chooses what is in it",
                ));
            }
            None if method == Method::POST => {
                return Err(Failure::bad_request("the parameter `query` is missing"));
            }
            None => {
                formats.retain(|format| format.is_rdf());
                scope = Scope::Local;
                description(&headers)
            }
            Some(_) if formats.is_empty() => {
                let known = ResultFormat::ALL.map(|(_, media_type)| media_type).join(", ");
                return Err(Failure(
                    StatusCode::NOT_ACCEPTABLE,
                    format!("results can be had as {known}"),
                ));
            }
            Some(query) => query,
        };
        let Protocol { infer, peers, timeout, available, .. } = given;
        let available = available.unwrap_or(app.options.available);
        let request =
            Sparql { query, scope, infer, formats, available, peers, timeout, ..Sparql::default() };
        answer(app, audience, request, given.partial).await
    };
    Typed::new(answer.await.map_err(|Failure(status, reason)| (status, format!("{reason}\n"))))
}

async fn answer(
    app: Shared,
    audience: Audience,
    request: Sparql,
    partial: bool,
) -> Reply<Response> {
    let ((outlet, body), (overflow, overflowed)) = (stream::outlet(), oneshot::channel());
    let allows_partial = partial || request.scope != Scope::Exact;
    let sink = ResultBuffer {
        outlet: outlet.with_timeout(request.time_allowed()),
        held: Vec::new(),
        format: ResultFormat::Json,
        allows_partial,
        overflow: Some(overflow),
    };
    let mut work = Box::pin(async move {
        let available = request.available;
        let (report, sink) = run(&app, audience, request, sink).await?;
        let Coverage { complete, whole, missing, withheld_from, as_of, .. } = &report.coverage;
        let reason = match whole {
            _ if *complete || allows_partial || (*whole && available) => return Ok((report, sink)),
            true => {
                let absent =
                    as_of.iter().map(|g| format!("{} (last seen {})", g.group, date(g.seen)));
                let absent = absent.collect::<Vec<_>>().join(", ");
                format!(
                    "the answer cannot be proven complete, as these groups are offline: {absent}; add available=true to get it with them as last seen"
                )
            }
            false if !withheld_from.is_empty() => format!(
                "the query names a paper that is not shared, so it is not sent to {}; add partial=true to get what the mirrors here have",
                withheld_from.join(", ")
            ),
            false => format!(
                "the answer would be incomplete (out of reach: {}); add partial=true to get what there is",
                missing.join(", ")
            ),
        };
        Err(Failure(StatusCode::SERVICE_UNAVAILABLE, reason))
    });
    let format = tokio::select! {
        biased;
        Ok(format) = overflowed => format,
        outcome = &mut work => {
            let (report, sink) = outcome?;
            return Ok((content_type(sink.format), coverage_headers(&report.coverage), sink.held).into_response());
        }
    };
    tokio::spawn(async move {
        let outcome = tokio::select! {
            () = outlet.closed() => return,
            outcome = work => outcome,
        };
        if let Err(Failure(_, reason)) = outcome {
            outlet.cut(reason).await;
        }
    });
    Ok((content_type(format), body).into_response())
}

/// The service description as a CONSTRUCT query, so that it is available in every RDF format.
fn description(headers: &HeaderMap) -> String {
    const FORMATS: &str = "f:SPARQL_Results_JSON, f:SPARQL_Results_XML, f:SPARQL_Results_CSV, \
        f:SPARQL_Results_TSV, f:Turtle, f:N-Triples, f:RDF_XML, f:JSON-LD";
    let endpoint = format!("<{}/sparql>", super::guard::origin(headers));
    format!(
        "PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>
        PREFIX f: <http://www.w3.org/ns/formats/>
        CONSTRUCT {{
            {endpoint} a sd:Service ; sd:endpoint {endpoint} ;
                sd:supportedLanguage sd:SPARQL11Query ; sd:resultFormat {FORMATS}
        }} WHERE {{}}"
    )
}
