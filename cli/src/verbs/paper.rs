//! The verbs for one paper, and for the people behind papers.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Result, bail};
use bibmesh_node::{AddRequest, AddedPaper, Addition, Fetched, GetRequest, LibraryPaper};
use bibmesh_ontology::{Detail, PaperView};
use bibmesh_query::Row;
use bibmesh_query::files::PaperFile;
use bibmesh_query::search::Search;
use bibmesh_query::{Author, Authors, Disagreement, PaperPage};
use bibmesh_store::{Audience, FileFolder};
use indicatif::ProgressStyle;
use reqwest::Method;
use serde_json::Value;

use super::mirrors::standing;
use super::search::paper_lines;
use crate::args;
use crate::client::{Client, cut_off};
use crate::saving::save;
use crate::screen::{
    self, DOUBTFUL, FAINT, GROUP, STRONG, counted, fit, note, sanitise, say, size,
};

/// How many digits of a file's hash are shown. They are enough to identify the file.
const SHORT_HASH: usize = 12;

pub(super) fn show(client: &Client, paper: &str, json: bool) -> Result<()> {
    let reply: Value = client.get("show", &[("paper", paper)])?;
    if json {
        return screen::json(&reply);
    }
    let own: Option<LibraryPaper> = serde_json::from_value(reply["library"].clone())?;
    let page: PaperPage = serde_json::from_value(reply)?;
    let Row { paper, key, held_by, .. } = &page.paper;
    let PaperView { venue, volume, number, pages, publisher, .. } = paper.clone();
    let issue =
        volume.map(|volume| number.map_or(volume.clone(), |number| format!("{volume}({number})")));
    let place = [venue, issue, pages, publisher, paper.year.map(|year| year.to_string())];
    let lines = [paper.authors.join(", "), Vec::from_iter(place.into_iter().flatten()).join(", ")];
    say!("{STRONG}{}{STRONG:#}", screen::wrapped(&paper.title))?;
    lines
        .iter()
        .filter(|line| !line.is_empty())
        .try_for_each(|line| say!("{}", screen::wrapped(line)))?;
    paper.summary.iter().try_for_each(|summary| say!("\n{}", screen::wrapped(summary)))?;

    let mut facts = vec![("Key", key.clone()), ("Id", paper.id.to_string())];
    facts.push(("Translators", paper.translators.join(", ")));
    let details = [
        ("Type", Detail::Genre),
        ("Edition", Detail::Edition),
        ("Version", Detail::Version),
        ("Series", Detail::Series),
        ("Chapter", Detail::Chapter),
        ("Article", Detail::ArticleNumber),
        ("Address", Detail::Address),
    ];
    facts.extend(
        details.into_iter().filter_map(|(name, it)| Some((name, paper.details.get(&it)?.clone()))),
    );
    facts.extend(paper.doi.iter().map(|doi| ("DOI", doi.clone())));
    facts.extend(paper.identifiers.iter().map(|identifier| ("Also", identifier.clone())));
    facts.extend(paper.urls.iter().map(|url| ("Link", url.clone())));
    facts.extend([("Topics", paper.topics.join(" ")), ("Held by", held_by.join(", "))]);
    facts.extend(own.iter().flat_map(library_facts));
    facts.extend(page.files.iter().map(|file| ("PDF", file_line(file))));
    facts.extend(own.iter().map(|own| ("Tags", own.remarks.tags.join(", "))));
    facts.retain(|(_, fact)| !fact.is_empty());
    say!("\n{}", screen::facts(facts))?;
    own.iter().try_for_each(|own| super::remarks::show(&own.remarks))?;

    if !page.disagreements.is_empty() {
        say!("\n{STRONG}Groups disagree{STRONG:#}")?;
    }
    for Disagreement { fact, values, .. } in &page.disagreements {
        for (value, name) in values.iter().zip(
            [format!("{fact:?}").to_lowercase()]
                .into_iter()
                .chain(std::iter::repeat(String::new())),
        ) {
            say!(
                "{FAINT}{name:9}{FAINT:#}{}  {GROUP}{}{GROUP:#}",
                sanitise(&value.value),
                sanitise(&value.groups.join(", "))
            )?;
        }
    }
    list_related(&page)?;
    standing(&page.coverage).inspect(|line| note(format_args!("\n{line}")));
    if !page.unconsulted.is_empty() && page.coverage.withheld_from.is_empty() {
        note(format_args!(
            "{} could not be consulted for versions and files.",
            sanitise(&page.unconsulted.join(", "))
        ));
    }
    Ok(())
}

/// Its other versions, its references and the papers that cite it.
fn list_related(page: &PaperPage) -> Result<()> {
    let heading =
        |text, count: usize| (count > 0).then(|| say!("\n{STRONG}{text}{STRONG:#}")).transpose();
    let list = |mark: &str, row: &Row| {
        let lines = paper_lines(mark, &row.paper, &row.held_by.join(", "));
        say!("{lines}  {FAINT}{}{FAINT:#}", row.key)
    };
    heading("Other versions", page.versions.len())?;
    page.versions.iter().try_for_each(|row| list("-", row))?;
    heading("Cites", page.references.len())?;
    for (number, reference) in (1..).zip(&page.references) {
        say!("{FAINT}{number:>3}{FAINT:#}  {}", sanitise(&reference.text))?;
        if let Some(row) = page.cites.iter().find(|row| Some(row.paper.id) == reference.id) {
            list("     →", row)?;
        }
    }
    if page.cites_unknown > 0 {
        say!("\nIt cites {} that no group holds.", counted(page.cites_unknown, "paper"))?;
    }
    heading("Cited by", page.cited_by.len())?;
    for row in &page.cited_by {
        list("-", row)?;
        if let Some(sentence) = page.contexts.get(&row.paper.id) {
            say!("   “{}”", sanitise(sentence))?;
        }
    }
    Ok(())
}

/// What only the group that holds a paper knows of it.
fn library_facts(own: &LibraryPaper) -> [(&'static str, String); 3] {
    let audience = match own.audience {
        Audience::Me => "only you",
        Audience::Group => "only this group",
        Audience::Federation => "the whole federation",
    };
    let entries = own.entries.iter().map(|entry| format!("{} in {}", entry.key, entry.collection));
    [
        ("Seen by", audience.into()),
        ("Entries", Vec::from_iter(entries).join(", ")),
        ("Edited", own.edited.join(", ")),
    ]
}

fn file_line(PaperFile { id, bytes, here, shared_by, .. }: &PaperFile) -> String {
    let places = [
        here.then(|| "here".into()),
        (!shared_by.is_empty()).then(|| format!("shared by {}", shared_by.join(", "))),
    ];
    format!(
        "{}, {}, {}",
        &id.to_string()[..SHORT_HASH],
        size(*bytes),
        Vec::from_iter(places.into_iter().flatten()).join(", ")
    )
}

pub(super) fn add(client: &Client, arguments: args::Add, json: bool) -> Result<()> {
    let args::Add { papers, new, collection, online, visibility, dry_run } = arguments;
    let (papers, new) = match new {
        true => (Vec::new(), Some(super::editing::fields(papers)?)),
        false => (papers, None),
    };
    let audience = visibility.audience();
    let request = AddRequest { papers, new, collection, online, audience, private: None, dry_run };
    let addition: Addition = client.post("add", &request)?;
    if json {
        return screen::json(&addition);
    }
    let verb = if addition.dry_run { "would be" } else { "was" };
    for AddedPaper { paper, key, from, new, audience, .. } in &addition.papers {
        let fate = match (&from[..], audience) {
            (_, Some(audience)) if !new => {
                format!("is in this library already, with the audience `{audience}`")
            }
            ([], _) => format!("{verb} added to {}", addition.collection),
            (from, _) => {
                format!("{verb} added to {}, from {}", addition.collection, from.join(", "))
            }
        };
        say!(
            "{STRONG}{}{STRONG:#}\n  {}; its key is {key}.",
            fit(&paper.title, screen::width()),
            sanitise(&fate)
        )?;
    }
    super::audience::show(&addition.visibility, Some(&addition.collection), addition.dry_run)
}

pub(super) fn get(
    client: &Client,
    args::Get { paper, file, output }: args::Get,
    json: bool,
) -> Result<()> {
    let request = GetRequest { paper, file };
    let style = ProgressStyle::with_template(
        "{spinner} {bar:30} {decimal_bytes} of {decimal_total_bytes}",
    )?;
    let fetched: Fetched =
        super::downloading(client, "get", &request, style.progress_chars("━╸ "))?;
    fetched.failures.iter().for_each(|failure| {
        note(format_args!("{DOUBTFUL}warning{DOUBTFUL:#} {}", sanitise(failure)))
    });

    let mut content = client.send(Method::GET, &format!("files/{}", fetched.file), Vec::new())?;
    let path = match output {
        Some(path) if path.as_os_str() == "-" => {
            return Ok(std::io::copy(&mut content, &mut std::io::stdout().lock()).map(drop)?);
        }
        Some(path)
            if !path.is_dir() && !path.to_string_lossy().ends_with(std::path::is_separator) =>
        {
            path
        }
        folder => vacant(folder.unwrap_or_default().join(&fetched.name), &fetched)?,
    };
    save(&path, |file: &mut File| std::io::copy(&mut content, file).map(drop).map_err(cut_off))?;
    let mut reply = serde_json::to_value(&fetched)?;
    reply["path"] = path.display().to_string().into();
    let from = fetched.from.map(|group| format!(" from {group}")).unwrap_or_default();
    super::report(
        &reply,
        json,
        format_args!("Saved {} ({}){from}.", path.display(), size(fetched.bytes)),
    )
}

/// Refuses to overwrite a different file when the user did not choose the file name.
fn vacant(path: PathBuf, fetched: &Fetched) -> Result<PathBuf> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    if path.exists() && FileFolder::identify(&path).ok() != Some(fetched.file) {
        bail!("{} exists and is another file; name one with --output", path.display());
    }
    Ok(path)
}

pub(super) fn authors(
    client: &Client,
    arguments: args::Authors,
    json: bool,
) -> Result<crate::Ending> {
    let args::Authors { words, topic, year, limit, exact, available } = arguments;
    let mut search = Search::words(&super::search::as_typed(&words));
    (search.topics, search.year, search.limit) = (topic, year, limit);
    (search.exact, search.available) = (exact, available || client.available);
    let found: Authors = client.post("authors", &search)?;
    let ending = if exact {
        crate::Ending::of(&found.coverage, search.available)
    } else {
        crate::Ending::Done
    };
    found.notes.iter().for_each(|it| screen::note(format_args!("note: {}", screen::sanitise(it))));
    if json {
        return screen::json(&found).map(|()| ending);
    }
    found
        .searched_for
        .iter()
        .try_for_each(|words| say!("Searched for {STRONG}{}{STRONG:#}.\n", fit(words, 200)))?;
    for (Author { name, papers, years, groups, best, .. }, rank) in found.authors.iter().zip(1..) {
        let years = years.map(|[first, last]| {
            if first == last { format!(", {first}") } else { format!(", {first}–{last}") }
        });
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_key(|(_, papers)| std::cmp::Reverse(**papers));
        let groups =
            Vec::from_iter(groups.iter().map(|(group, papers)| format!("{group} ({papers})")))
                .join(", ");
        let width_left = screen::width().saturating_sub(4);
        say!(
            "{FAINT}{rank:>2}{FAINT:#}  {STRONG}{}{STRONG:#}  {}{}  {GROUP}{}{GROUP:#}",
            fit(name, width_left / 2),
            counted(*papers, "paper"),
            years.unwrap_or_default(),
            fit(&groups, width_left / 3),
        )?;
        best.iter()
            .take(1)
            .try_for_each(|row| say!("    {}", fit(&row.paper.title, width_left)))?;
    }
    let verdict = standing(&found.coverage).unwrap_or_default();
    say!(
        "\n{} of the {} that fit best. {verdict}",
        counted(found.authors.len(), "author"),
        counted(found.papers, "paper")
    )?;
    Ok(ending)
}
