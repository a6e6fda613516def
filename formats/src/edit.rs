//! Fields that a person types, by their BibTeX names.
//!
//! A value means what it would in a `.bib` file, so `G{\"o}del` and `Gödel` are one name.

use bibmesh_ontology::{
    CitationKey, Description, Detail, Dialect, Edit, Entry, Field, Original, PaperId, Role, Scheme,
    Stated, text,
};

use crate::bibtex::{FACTS, describe, is_illegal_in_key, kind_of};
use crate::draft::Fact;
use crate::latex::{self, Commands};

/// The field that stands for an entry's type, as in BibLaTeX and JabRef.
pub(crate) const ENTRY_TYPE: &str = "entrytype";

/// Names that mean one field. Setting one takes the others away.
const SYNONYMS: [&[&str]; 8] = [
    &["address", "location"],
    &["year", "date"],
    &["journal", "journaltitle"],
    &["author", "authors"],
    &["editor", "editors"],
    &["keywords", "keyword", "author_keywords"],
    &["cited-references", "references"],
    &["annote", "annotation"],
];

/// Common fields besides the [`FACTS`]. A name that is one edit away from a name in either list is
/// treated as a typo.
const USUAL: &str = "address addendum annote annotation archiveprefix chapter comment doi edition eid \
    entrytype groups language location month note pagetotal primaryclass series shorttitle translator \
    type urldate version volumes";

/// Common entry types, used in the same way to detect typos.
const TYPES: &str = "article book booklet inbook incollection inproceedings manual mastersthesis \
    misc mvbook online phdthesis proceedings report techreport thesis unpublished";

/// Why a field cannot be set.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct EditError(String);

fn refuse<T>(reason: impl Into<String>) -> Result<T, EditError> {
    Err(EditError(reason.into()))
}

/// The names that mean the same as this one, the usual one first.
pub(crate) fn synonyms<'a>(name: &'a &'a str) -> &'a [&'a str] {
    SYNONYMS.into_iter().find(|names| names.contains(name)).unwrap_or(std::slice::from_ref(name))
}

/// Whether two names mean one field.
pub fn is_same_field(one: &str, other: &str) -> bool {
    synonyms(&one.to_lowercase().as_str()).contains(&other.to_lowercase().as_str())
}

fn fact_of(name: &str) -> Option<Fact> {
    FACTS.iter().find(|(own, _)| *own == name).map(|(_, fact)| *fact)
}

fn is_entry_type(value: &str) -> bool {
    value == "misc" || kind_of(value) != kind_of("misc")
}

/// The known word that is one typo away, unless the word is known itself.
fn typo_for<'k>(word: &str, known: impl Iterator<Item = &'k str>) -> Option<&'k str> {
    let nearest = known.map(|known| (strsim::damerau_levenshtein(known, word), known)).min();
    nearest.filter(|(typos, _)| *typos == 1).map(|(_, known)| known)
}

/// Normalises a field to its form in a `.bib` file, or refuses one that cannot be set.
fn field(name: &str, value: &str) -> Result<Field, EditError> {
    let name = name.trim().to_lowercase();
    let value = match fact_of(&name) {
        Some(Fact::References) => Vec::from_iter(value.trim().lines().map(text::tidy)).join("\n"),
        _ => text::tidy(value),
    };
    let kind = value.trim_start_matches('@').to_lowercase();
    if ["type", ENTRY_TYPE].contains(&&*name)
        && let Some(meant) = typo_for(&kind, TYPES.split(' '))
    {
        return refuse(format!("`{value}` is not an entry type; it may be a typo for `{meant}`"));
    }
    if name == ENTRY_TYPE || (name == "type" && is_entry_type(&kind)) {
        return match !kind.is_empty()
            && kind.chars().all(|c| c.is_ascii_alphabetic())
            && !["string", "comment", "preamble"].contains(&&*kind)
        {
            true => Ok(Field { name: ENTRY_TYPE.into(), value: kind }),
            false => {
                refuse(format!("`{value}` is not an entry type, such as article or inproceedings"))
            }
        };
    }
    let is_part = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_part) {
        return refuse(format!(
            "`{name}` is not the name of a BibTeX field, such as title or year"
        ));
    }
    let known = FACTS.iter().map(|(name, _)| *name).chain(USUAL.split(' '));
    match (name.as_str(), fact_of(&name), typo_for(&name, known)) {
        ("file", ..) => refuse("a PDF is given to a paper by `bibmesh attach`"),
        ("key", ..) => refuse(
            "a citation key is the file's; every paper also has one that `bibmesh show` prints",
        ),
        ("crossref" | "xdata", ..) | (_, Some(Fact::Identifiers | Fact::Citations), _) => {
            refuse(format!("`{name}` refers to other entries, and is set only in the file"))
        }
        (_, Some(Fact::Classes), _) => refuse("a paper's topics are set by `bibmesh correct`"),
        (.., Some(meant)) if name.len() > 3 => {
            refuse(format!("`{name}` is not a usual field; it may be a typo for `{meant}`"))
        }
        // A brace that nothing closes would end the field in a file, so it can only be text.
        _ if is_balanced(&value) => Ok(Field { name, value }),
        _ => Ok(Field { name, value: latex::escape(&value) }),
    }
}

fn is_balanced(value: &str) -> bool {
    let depth = value.chars().try_fold(0_usize, |depth, c| match c {
        '{' => Some(depth + 1),
        '}' => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth == Some(0) && !value.ends_with('\\')
}

/// The description that these fields give, or an error if a value is not understood.
fn described(kind: &str, fields: &[&Field]) -> Result<Description, EditError> {
    let (description, _, doubts) = describe(kind, fields, &Commands::default()).finish();
    doubts.into_iter().next().map_or(Ok(description), refuse)
}

/// Applies an edit to an entry that has BibTeX's field names.
pub(crate) fn set(original: &mut Original, Edit { field: name, value, .. }: &Edit) {
    if name == ENTRY_TYPE {
        return original.kind.clone_from(value);
    }
    // Of a thesis these are one field. Elsewhere an entry may have both.
    let is_thesis = original.kind.ends_with("thesis");
    let is_school = |name: &str| is_thesis && ["school", "institution"].contains(&name);
    let is_it = |field: &Field| {
        is_same_field(name, &field.name) || (is_school(name) && is_school(&field.name))
    };
    let at = original.fields.iter().position(is_it).unwrap_or(original.fields.len());
    original.fields.retain(|field| !is_it(field));
    // BibTeX would fill a missing field from the entry that this one refers to.
    let inherits = original.fields.iter().any(|field| field.name.eq_ignore_ascii_case("crossref"));
    if !value.is_empty() || inherits {
        original.fields.insert(at, Field { name: name.clone(), value: value.clone() });
    }
}

/// Sets a field of `entry`, which must have BibTeX's field names, and returns that as an edit. An
/// empty value removes the field.
pub fn read_edit(entry: &mut Original, name: &str, value: &str) -> Result<Edit, EditError> {
    let Field { name, value } = field(name, value)?;
    let mut edit = Edit { field: name, value, states: None };
    set(entry, &edit);
    let Some(fact) = fact_of(&edit.field) else {
        edit.states = match edit.field.as_str() {
            ENTRY_TYPE => Some(Stated::Kind(kind_of(&edit.value))),
            "type" => {
                let d = described(
                    &entry.kind,
                    &Vec::from_iter(entry.fields.iter().filter(|it| it.name == "type")),
                )?;
                Some(Stated::Detail(Detail::Genre, d.detail(Detail::Genre).map(String::from)))
            }
            _ => None,
        };
        return Ok(edit);
    };
    // Several fields may state one fact, as `journal` and `booktitle` do, and the reader knows which wins.
    let fact = if fact == Fact::Subtitle { Fact::Title } else { fact };
    let is_about = |field: &&Field| match fact_of(&field.name) {
        Some(Fact::Subtitle) => fact == Fact::Title,
        Some(Fact::Urls) if field.name == "howpublished" => {
            matches!(fact, Fact::Urls | Fact::Venue)
        }
        other => other == Some(fact) || field.name == "type",
    };
    let d = described(&entry.kind, &Vec::from_iter(entry.fields.iter().filter(is_about)))?;
    let of_scheme = |scheme| {
        Stated::Identifiers(
            scheme,
            d.identifiers.iter().filter(|it| it.scheme == scheme).cloned().collect(),
        )
    };
    let is_lacking = match fact {
        Fact::Date => d.year.is_none(),
        Fact::Id(Scheme::Doi) => d.doi.is_none(),
        _ => false,
    };
    if is_lacking && !edit.value.is_empty() {
        return refuse(format!(
            "`{}` is no {}",
            edit.value,
            if fact == Fact::Date { "year" } else { "DOI" }
        ));
    }
    edit.states = Some(match fact {
        Fact::Title if d.title.is_empty() => return refuse("a paper needs a title"),
        Fact::Title => Stated::Title(d.title),
        Fact::Authors => Stated::Authors(d.authors),
        Fact::Editors => Stated::Editors(d.editors),
        Fact::Translators => Stated::Translators(d.translators),
        Fact::Detail(detail) => Stated::Detail(detail, d.detail(detail).map(String::from)),
        Fact::Date => Stated::Year(d.year),
        Fact::Urls if edit.field == "howpublished" && d.urls.is_empty() => {
            let is_venue = |field: &&Field| {
                field.name == "howpublished" || fact_of(&field.name) == Some(Fact::Venue)
            };
            Stated::Venue(
                described(&entry.kind, &Vec::from_iter(entry.fields.iter().filter(is_venue)))?
                    .venue,
            )
        }
        Fact::Urls => Stated::Urls(d.urls),
        Fact::Venue => Stated::Venue(d.venue),
        Fact::Volume => Stated::Volume(d.volume),
        Fact::Number => Stated::Number(d.number),
        Fact::Pages => Stated::Pages(d.pages),
        // A thesis or a report that has nothing else takes its publisher for its venue.
        Fact::Publisher => Stated::Publisher(d.publisher.or(d.venue)),
        Fact::References if d.references.is_empty() && !edit.value.is_empty() => {
            return refuse("give a reference on each line, with its authors, title and year");
        }
        Fact::References => Stated::References(d.references),
        Fact::Abstract => Stated::Abstract(d.summary),
        Fact::Keywords => Stated::Keywords(d.keywords),
        Fact::Id(Scheme::Doi) => Stated::Doi(d.doi),
        Fact::Id(scheme) => of_scheme(scheme),
        _ => of_scheme(if edit.field == "isbn" { Scheme::Isbn } else { Scheme::Issn }),
    });
    Ok(edit)
}

/// The entry for a paper that a person enters by hand. `key` gives its citation key and `type` its
/// entry type. Without them it gets the key that every paper has, and a type that fits its venue.
pub fn read_new_entry(fields: &[(String, String)]) -> Result<Entry, EditError> {
    let has = |name: &str| fields.iter().any(|(own, _)| is_same_field(name, own.trim()));
    let venues =
        [("journal", "article"), ("booktitle", "inproceedings"), ("institution", "techreport")];
    let kind = venues.into_iter().find(|(venue, _)| has(venue)).map_or("misc", |(_, kind)| kind);
    let mut original = Original { dialect: Dialect::Bibtex, kind: kind.into(), fields: Vec::new() };
    let mut key = None;
    for (name, value) in fields {
        match name.trim().eq_ignore_ascii_case("key") {
            true => key = Some(value.trim()).filter(|key| !key.is_empty()),
            false if value.trim().is_empty() => {}
            false => _ = read_edit(&mut original, name, value)?,
        }
    }
    let description = described(&original.kind, &Vec::from_iter(&original.fields))?;
    if description.title.is_empty() {
        return refuse("a paper needs a title, as in `title=Trees`");
    }
    if let Some(key) = key.filter(|key| key.contains(is_illegal_in_key)) {
        return refuse(format!("`{key}` has characters that BibTeX does not allow in a key"));
    }
    let key = key.map_or_else(
        || CitationKey::of(PaperId::of(&description), &description).to_string(),
        String::from,
    );
    Ok(crate::remarks::with_remarks(Entry::new(key, original, Role::Paper(description.into()))))
}
