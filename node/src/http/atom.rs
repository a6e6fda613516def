//! A watch's events as an Atom feed.

use std::fmt::Write;
use std::time::{Duration, UNIX_EPOCH};

use bibmesh_query::watch::{Event, WatchId, WatchSummary};

fn escape(text: &str) -> String {
    let legal = bibmesh_ontology::text::tidy(text).replace(['\u{fffe}', '\u{ffff}'], "");
    quick_xml::escape::escape(legal).into_owned()
}

fn timestamp(milliseconds: u64) -> String {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(milliseconds)).to_string()
}

fn entry(id: WatchId, event: &Event) -> String {
    let mut entry = format!(
        "<entry><id>urn:bibmesh:watch:{id}:{}</id><updated>{}</updated>",
        event.seq,
        timestamp(event.received)
    );
    let (title, summary) = match &event.paper {
        Some(paper) => {
            paper.authors.iter().for_each(|name| {
                _ = write!(entry, "<author><name>{}</name></author>", escape(name))
            });
            let link = paper
                .doi
                .as_ref()
                .and_then(|doi| Some(bibmesh_ontology::Doi::parse(doi)?.url()))
                .or(paper.urls.first().cloned());
            link.inspect(|link| _ = write!(entry, "<link href=\"{}\"/>", escape(link)));
            let facts = [
                paper.venue.clone(),
                paper.year.map(|year| year.to_string()),
                Some(format!("from {}", event.from)),
            ];
            (paper.title.clone(), facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
        }
        None => {
            let values = event
                .bindings
                .iter()
                .flatten()
                .map(|(name, term)| format!("?{name} = {}", term["value"]));
            (values.collect::<Vec<_>>().join(", "), format!("from {}", event.from))
        }
    };
    format!(
        "{entry}<title>{}</title><content type=\"text\">{}</content></entry>\n",
        escape(&title),
        escape(&summary)
    )
}

pub(super) fn feed(watch: &WatchSummary, events: &[Event], group: &str) -> String {
    let id = watch.id;
    let mut feed = format!(
        "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<feed xmlns=\"http://www.w3.org/2005/Atom\">\n\
         <id>urn:bibmesh:watch:{id}</id><title>bibmesh: {}</title><updated>{}</updated><author><name>{}</name></author>\n",
        escape(&watch.request.to_string()),
        timestamp(events.last().map_or(watch.created, |event| event.received)),
        escape(group),
    );
    feed.extend(events.iter().rev().map(|event| entry(id, event)));
    feed + "</feed>\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_written_as_atom_wants_them() {
        assert_eq!(timestamp(784_111_777_000), "1994-11-06T08:49:37Z");
    }
}
