//! What tells apart works that have the same title, authors and year: the edition, the version, the
//! chapter, the degree, or the address of a web page.

use bibmesh_ontology::{Description, Detail, Kind, Name, text};

use super::Agreement;

const ORDINALS: [&str; 10] =
    ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"];

/// Compares the editions, the versions, the chapters' numbers, the degrees and the translators. One difference is enough.
pub(super) fn compare(one: &Description, other: &Description) -> Agreement {
    let translator = |it: &Description| it.translators.iter().map(Name::surname_key).min();
    let numbers = |detail| {
        Agreement::of(one.detail(detail).and_then(number), other.detail(detail).and_then(number))
    };
    let all = [
        numbers(Detail::Edition),
        numbers(Detail::Chapter),
        Agreement::of(version(one), version(other)),
        Agreement::of(degree(one), degree(other)),
        Agreement::of(translator(one), translator(other)),
    ];
    [Agreement::Different, Agreement::Same]
        .into_iter()
        .find(|it| all.contains(it))
        .unwrap_or_default()
}

/// The number in "2", "2nd ed." or "Second".
fn number(text: &str) -> Option<String> {
    let digits = text
        .split(|c: char| !c.is_ascii_digit() && c != '.')
        .map(|it| it.trim_matches('.'))
        .find(|it| !it.is_empty());
    let spelled = || Some(ORDINALS.iter().position(|it| text::fold(text).starts_with(it))? + 1);
    digits.map(String::from).or_else(|| Some(spelled()?.to_string()))
}

/// "v2.0" is "2.0.0", and "2.0.0-rc1" is not.
fn version(description: &Description) -> Option<String> {
    let version =
        description.detail(Detail::Version)?.trim_start_matches(|c: char| !c.is_numeric());
    Some(version.trim_end_matches(".0").to_lowercase())
}

/// A thesis has its degree among its keywords, in a standard wording.
fn degree(description: &Description) -> Option<&String> {
    let keywords = description.keywords.iter().filter(|_| description.kind == Kind::Thesis);
    keywords.rev().find(|keyword| keyword.ends_with(" thesis"))
}

/// Compares the links of web pages. A paper may lie on many sites, so a record of no particular kind
/// counts as a page only beside another on the same site.
pub(super) fn compare_pages(one: &Description, other: &Description) -> Agreement {
    let may_be_a_page = |it: &Description| {
        matches!(it.kind, Kind::Webpage | Kind::Document)
            && it.doi.is_none()
            && it.identifiers.is_empty()
            && it.pages.is_none()
    };
    if !may_be_a_page(one) || !may_be_a_page(other) {
        return Agreement::Unknown;
    }
    let pairs = || {
        one.urls.iter().take(8).flat_map(|own| {
            other.urls.iter().take(8).map(move |their| [own, their].map(|it| address(it)))
        })
    };
    let are_pages = one.kind == Kind::Webpage && other.kind == Kind::Webpage;
    if pairs().any(|[own, their]| own == their) {
        Agreement::Unknown
    } else if pairs()
        .any(|[own, their]| are_pages || own.split('/').next() == their.split('/').next())
    {
        Agreement::Different
    } else {
        Agreement::Unknown
    }
}

/// A link without the parts that do not change where it leads.
fn address(url: &str) -> &str {
    let bare = url.split_once("://").map_or(url, |(_, rest)| rest).trim_start_matches("www.");
    bare.split('#').next().unwrap_or(bare).trim_end_matches(".pdf").trim_end_matches('/')
}
