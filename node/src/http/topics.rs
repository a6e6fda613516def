//! The taxonomy, and the topics of papers and texts.

use axum::Json;
use axum::extract::Path;
use bibmesh_ontology::{Description, TopicId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Shared;
use super::error::Reply;
use super::guard::{Owner, Reader};
use super::request::{Body, Parameters};
use crate::TopicPage;
use crate::change::own_paper;
use crate::tasks::blocking;
use crate::topics::{self, Corrected};

/// Every topic but the root, whose code is empty.
#[derive(Serialize, JsonSchema)]
pub(super) struct Taxonomy {
    name: String,
    topics: Vec<ListedTopic>,
}

#[derive(Serialize, JsonSchema)]
struct ListedTopic {
    code: String,
    name: String,
    /// The codes of the topics above it.
    parents: Vec<String>,
}

pub(super) async fn taxonomy(_: Reader, app: Shared) -> Json<Taxonomy> {
    let taxonomy = app.node.resources.store.snapshot().taxonomy().clone();
    let listed = |id: TopicId| ListedTopic {
        code: taxonomy[id].code.clone(),
        name: taxonomy[id].name.clone(),
        parents: taxonomy[id].parents.iter().map(|parent| taxonomy[*parent].code.clone()).collect(),
    };
    let topics = taxonomy.ids().skip(1).map(listed).collect();
    Json(Taxonomy { name: taxonomy[TopicId::ROOT].name.clone(), topics })
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Topic {
    /// A code, a name or a path of names. Without it, the root.
    topic: Option<String>,
}

pub(super) async fn topic(
    Reader(audience): Reader,
    app: Shared,
    Parameters(Topic { topic }): Parameters<Topic>,
) -> Reply<Json<TopicPage>> {
    Ok(Json(topics::topic(&app.node.resources, topic.as_deref(), audience).await?))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Pair {
    /// A code, a name or a path of names.
    a: String,
    /// The topic to compare it with, in the same form.
    b: String,
}

/// The similarity of two topics, from 0 to 1.
#[derive(Serialize, JsonSchema)]
pub(super) struct Similarity {
    similarity: f64,
}

pub(super) async fn similarity(
    _: Reader,
    app: Shared,
    Parameters(Pair { a, b }): Parameters<Pair>,
) -> Reply<Json<Similarity>> {
    Ok(Json(Similarity { similarity: topics::similarity(&app.node.resources, &a, &b)? }))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Text {
    title: Option<String>,
    #[serde(rename = "abstract")]
    summary: Option<String>,
    venue: Option<String>,
    /// A list, or one text with commas or semicolons.
    #[schemars(extend("type" = ["array", "string", "null"], "items" = { "type": "string" }))]
    keywords: Option<Value>,
}

/// The codes of up to three topics, best first.
#[derive(Serialize, JsonSchema)]
pub(super) struct Topics {
    topics: Vec<String>,
}

pub(super) async fn classify(
    _: Owner,
    app: Shared,
    Body(texts): Body<Vec<Text>>,
) -> Reply<Json<Vec<Topics>>> {
    let describe = |Text { title, summary, venue, keywords }| {
        let keywords = match keywords {
            Some(Value::String(list)) => list.split([',', ';']).map(String::from).collect(),
            list => list.and_then(|list| serde_json::from_value(list).ok()).unwrap_or_default(),
        };
        Description {
            title: title.unwrap_or_default(),
            summary,
            venue,
            keywords,
            ..Description::default()
        }
    };
    let texts: Vec<Description> = texts.into_iter().map(describe).collect();
    let topics =
        blocking(&app.node, move |node| Ok(topics::classify(&node.resources, &texts))).await?;
    Ok(Json(topics.into_iter().map(|topics| Topics { topics }).collect()))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Correction {
    /// Up to three topics. Null goes back to the topics from the entry and the classifier.
    topics: Option<Vec<String>>,
}

pub(super) async fn correct(
    _: Owner,
    app: Shared,
    Path(id): Path<String>,
    Body(correction): Body<Correction>,
) -> Reply<Json<Corrected>> {
    let id = own_paper(&app.node.resources, &id).await?;
    Ok(Json(topics::correct(&app.node.resources, id, correction.topics).await?))
}
