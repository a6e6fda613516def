//! Searches and papers.

use std::time::{Instant, SystemTime};

use axum::Json;
use axum::extract::Path;
use axum::http::header;
use bibmesh_formats::ExportFormat;
use bibmesh_ontology::PaperId;
use bibmesh_query::search::{Facets, MAX_RESULTS, Outcome, Search, Sort};
use bibmesh_query::{PaperPage, Wanted, Work};
use bibmesh_store::Audience;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::content::{Export, Typed};
use super::error::{Failure, Reply};
use super::guard::Reader;
use super::request::{Body, Parameters};
use super::stream::{self, BodyWriter, Lines, SoFar};
use super::{App, Shared};
use crate::NodeError;
use crate::export::format_works;

async fn run(
    app: &App,
    audience: Audience,
    mut search: Search,
    outlet: Option<&BodyWriter>,
) -> Reply<(Outcome, Vec<Work>)> {
    search.shared_only |= audience == Audience::Federation;
    search.available |= app.options.available;
    let started = Instant::now();
    let mut progress = outlet.map(|outlet| |so_far: &Outcome| outlet.progress(so_far));
    let (mut outcome, works) =
        app.node.peer().search_with(&search, progress.as_mut().map(|it| it as _)).await?;
    app.metrics.searches.count(started, outcome.coverage.complete);
    outcome.hint = (audience == Audience::Me)
        .then(|| app.node.model.hint_at_model(&search, &outcome))
        .flatten();
    Ok((outcome, works))
}

pub(super) async fn by_address(
    Reader(audience): Reader,
    app: Shared,
    Parameters(search): Parameters<Search>,
) -> Reply<Json<Outcome>> {
    Ok(Json(run(&app, audience, search, None).await?.0))
}

pub(super) async fn by_body(
    Reader(audience): Reader,
    app: Shared,
    Body(search): Body<Search>,
) -> Reply<Json<Outcome>> {
    Ok(Json(run(&app, audience, search, None).await?.0))
}

pub(super) async fn stream(
    Reader(audience): Reader,
    app: Shared,
    Body(search): Body<Search>,
) -> Lines<SoFar<Outcome>, Outcome> {
    stream::lines(|outlet| async move { Ok(run(&app, audience, search, Some(&outlet)).await?.0) })
}

pub(super) async fn facets(
    Reader(audience): Reader,
    app: Shared,
    Body(mut search): Body<Search>,
) -> Reply<Json<Facets>> {
    search.shared_only |= audience == Audience::Federation;
    Ok(Json(app.node.peer().facets(&search).await?))
}

#[derive(Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct NewsRequest {
    /// How many seconds to look back.
    seconds: u64,
    /// Topic codes, names or paths. A paper must fall under one of them.
    topics: Vec<String>,
    /// What comes first.
    sort: Sort,
    /// How many results are wanted.
    limit: usize,
    /// How many to skip before those.
    offset: usize,
    /// Go on until the list is proven.
    exact: bool,
    /// With `exact`, accept offline groups as they were last seen.
    available: bool,
    /// Also write the results in this format, as `text`.
    format: Option<ExportFormat>,
}

impl Default for NewsRequest {
    fn default() -> Self {
        let Search { topics, sort, limit, offset, exact, available, .. } = Search::default();
        Self { seconds: 7 * 24 * 3600, topics, sort, limit, offset, exact, available, format: None }
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct News {
    #[serde(flatten)]
    outcome: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    /// The papers that this group cites most and does not hold, whenever they were added.
    wanted: Vec<Wanted>,
}

pub(super) async fn news(
    Reader(audience): Reader,
    app: Shared,
    Body(request): Body<NewsRequest>,
) -> Reply<Json<News>> {
    let NewsRequest { seconds, topics, sort, limit, offset, exact, available, format } = request;
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    // A time of 0 would admit the papers whose time is not known.
    let since = Some(1000 * now.saturating_sub(seconds).max(1));
    let (shared_only, available) =
        (audience == Audience::Federation, available || app.options.available);
    let search = Search {
        since,
        topics,
        sort,
        limit,
        offset,
        exact,
        available,
        shared_only,
        ..Search::default()
    };
    let (outcome, works) = app.node.peer().news(&search).await?;
    let text = match format {
        Some(format) => Some(format_works(&app.node.resources, works, format, audience).await?),
        None => None,
    };
    let wanted = app.node.peer().wanted(limit, audience).await?;
    Ok(Json(News { outcome, text, wanted }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Typing {
    words: String,
}

/// The whole text with each completion, the commonest first.
#[derive(Serialize, JsonSchema)]
pub(super) struct Suggestions {
    suggestions: Vec<String>,
}

pub(super) async fn suggestions(
    Reader(audience): Reader,
    app: Shared,
    Parameters(Typing { words }): Parameters<Typing>,
) -> Reply<Json<Suggestions>> {
    let search =
        Search { words, shared_only: audience == Audience::Federation, ..Search::default() };
    Ok(Json(Suggestions { suggestions: app.node.peer().suggest(&search).await? }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct As {
    format: ExportFormat,
}

/// An outcome with a bibliography in the place of its results.
#[derive(Serialize, JsonSchema)]
#[schemars(transform = drop_results)]
pub(super) struct Exported {
    text: String,
    /// How many papers it has.
    count: usize,
    #[serde(flatten)]
    #[schemars(with = "Outcome")]
    rest: Value,
}

fn drop_results(schema: &mut Schema) {
    let schema = schema.ensure_object();
    schema.get_mut("properties").and_then(Value::as_object_mut).map(|all| all.remove("results"));
    if let Some(required) = schema.get_mut("required").and_then(Value::as_array_mut) {
        required.retain(|name| name != "results");
    }
}

pub(super) async fn export(
    Reader(audience): Reader,
    app: Shared,
    Parameters(As { format }): Parameters<As>,
    Body(search): Body<Search>,
) -> Reply<Json<Exported>> {
    let (outcome, results) = run(&app, audience, search, None).await?;
    let (count, mut rest) = (results.len(), json!(outcome));
    rest.as_object_mut().map(|rest| rest.remove("results"));
    let text = format_works(&app.node.resources, results, format, audience).await?;
    Ok(Json(Exported { text, count, rest }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Holder {
    /// If groups use one id for different works, pick the work that this group holds. Give one of a
    /// row's `holder_ids`, or a group's name.
    group: Option<String>,
}

pub(super) async fn paper(
    Reader(audience): Reader,
    app: Shared,
    Path(id): Path<String>,
    Parameters(Holder { group }): Parameters<Holder>,
) -> Reply<Json<PaperPage>> {
    let id: PaperId = id.parse().map_err(Failure::bad_request)?;
    let page = app.node.peer().paper(id, group.as_deref(), audience).await?;
    Ok(Json(page.ok_or_else(|| NodeError::NotFound(format!("no group holds {id}")))?))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Papers {
    /// Up to 10,000, in the order wanted. One that no group holds is left out.
    ids: Vec<PaperId>,
    format: ExportFormat,
}

pub(super) async fn export_papers(
    Reader(audience): Reader,
    app: Shared,
    Body(Papers { ids, format }): Body<Papers>,
) -> Reply<Typed<Export>> {
    if ids.len() > MAX_RESULTS {
        return Err(Failure::bad_request(format!(
            "at most {MAX_RESULTS} papers can be exported at once"
        )));
    }
    let mut works = app.node.peer().works(&ids, audience).await?;
    works.sort_by_cached_key(|work| {
        ids.iter().position(|id| work.paper.ids().any(|own| own == *id))
    });
    let content_type = format!("{}; charset=utf-8", format.media_type());
    let text = format_works(&app.node.resources, works, format, audience).await?;
    Ok(Typed::new(([(header::CONTENT_TYPE, content_type)], text)))
}
