//! The files that an entry names, as reference managers write them.

use std::sync::LazyLock;

use bibmesh_ontology::{Dialect, Entry, Field, text};
use regex::Regex;
use unicode_normalization::UnicodeNormalization;

use crate::bibtex::bibdesk;
use crate::latex::{self, Commands};
use crate::pattern;

/// The paths of the files that an entry names, as they are written.
pub fn attached_files(entry: &Entry) -> Vec<String> {
    let named = |Field { name, value }: &Field| match (entry.original.dialect, name.as_str()) {
        (Dialect::Bibtex, "file") => paths(value),
        (Dialect::Bibtex, "local-url" | "pdf") if is_pdf(value) => {
            Vec::from_iter(local_path(&latex::verbatim(value)))
        }
        (Dialect::Bibtex, name) if name.starts_with("bdsk-file-") => {
            vec![bibdesk::path(value).unwrap_or(name.into())]
        }
        (Dialect::Ris, "L1" | "L4") | (Dialect::Plain, "%>") => {
            value.lines().filter_map(local_path).collect()
        }
        // Zotero's RDF.
        (Dialect::Plain, "file") if !entry.is_guessed() => Vec::from_iter(local_path(value)),
        // EndNote's XML has its files among its links.
        (Dialect::Plain, "url") if value.starts_with(IN_ENDNOTE) || value.starts_with("file:") => {
            Vec::from_iter(local_path(value))
        }
        (Dialect::Plain, name) if text::squeeze(name) == "fileattachments" => {
            value.split("; ").filter_map(local_path).collect()
        }
        _ => Vec::new(),
    };
    entry.original.fields.iter().flat_map(named).collect()
}

/// The folder of a JabRef library's files, if the entry is the comment that names it.
pub fn file_directory(entry: &Entry) -> Option<String> {
    let comment = entry.original.fields.first().filter(|_| entry.original.kind == "comment")?;
    let setting = comment.value.trim().strip_prefix("jabref-meta:")?.trim_start();
    // A user's own folder is under `fileDirectory-USER-HOST`.
    let (name, folder) = setting.strip_prefix("fileDirectory")?.split_once(':')?;
    let folder = folder.trim_end_matches(';').replace("\\:", ":").replace("\\\\", "\\");
    (name.is_empty() || name.starts_with('-')).then_some(folder)
}

/// EndNote's links to the `PDF` folder beside its library.
const IN_ENDNOTE: &str = "internal-pdf://";

fn is_pdf(path: &str) -> bool {
    path.trim().to_lowercase().ends_with(".pdf")
}

/// The path that a link stands for, or none if it leads to the web.
fn local_path(link: &str) -> Option<String> {
    let link = link.trim();
    let path = match link.strip_prefix("file://").or(link.strip_prefix(IN_ENDNOTE)) {
        Some(path) => percent_encoding::percent_decode_str(path.trim_start_matches("localhost"))
            .decode_utf8_lossy(),
        None if link.contains("://") || link.is_empty() => return None,
        None => link.into(),
    };
    Some(path.into())
}

/// Mendeley spells special characters as LaTeX does, each in a group such as `{\"{o}}`.
fn without_latex(field: &str) -> String {
    static GROUP: LazyLock<Regex> = LazyLock::new(|| pattern(r"\{\\(?:[^{}]|\{[^{}]*\})+\}|\{\}"));
    let plain = |group: &regex::Captures| match &group[0] {
        "{\\~{}}" => "~".into(),
        group => latex::to_unicode(group, &Commands::default()),
    };
    GROUP.replace_all(field, plain).nfc().collect()
}

/// The paths in a BibTeX `file` field.
///
/// JabRef and Mendeley write `description:path:type`, Zotero that or the path alone, and all put
/// `;` between files and `\` before a `:`, `;` or `\` of the path's own.
fn paths(field: &str) -> Vec<String> {
    let field = without_latex(field).replace("$\\backslash$", "\\");
    let (mut files, mut letters) = (vec![vec![String::new()]], field.chars().peekable());
    while let Some(letter) = letters.next() {
        let escaped = letters.next_if(|next| letter == '\\' && ":;\\_&%#$".contains(*next));
        match (letter, files.last_mut()) {
            (';', _) => files.push(vec![String::new()]),
            (':', Some(parts)) => parts.push(String::new()),
            (_, parts) => {
                let part = parts.and_then(|parts| parts.last_mut());
                part.into_iter().for_each(|part| part.push(escaped.unwrap_or(letter)));
            }
        }
    }
    files.iter().filter_map(|parts| path_among(parts)).collect()
}

fn path_among(parts: &[String]) -> Option<String> {
    // A description may look like a file name too, and so may the address that JabRef adds after the type.
    let is_file = |part: &String| std::path::Path::new(part.trim()).extension().is_some();
    let first = usize::from(parts.len() > 2);
    let at = (first..parts.len()).find(|at| is_file(&parts[*at]))?;
    let before = at.checked_sub(1).map(|before| parts[before].trim());
    let path = parts[at].trim();
    match before {
        Some("http" | "https") => None,
        _ if path.contains("://") => None,
        Some("file") => local_path(&format!("file://{}", path.trim_start_matches("//"))),
        // The colon after a Windows drive letter is often not escaped.
        Some(drive) if drive.len() == 1 && path.starts_with(['\\', '/']) => {
            Some(format!("{drive}:{path}"))
        }
        _ => Some(path.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_managers_way_to_name_files_is_read() {
        for (field, expected) in [
            (":pdfs/Roe2004.pdf:PDF", &["pdfs/Roe2004.pdf"][..]),
            (
                "a.pdf:files/1/a.pdf:application/pdf;Snapshot:files/2/a.html:text/html",
                &["files/1/a.pdf", "files/2/a.html"],
            ),
            (r"PDF:C\:\\Papers\\a\;b.PDF:application/pdf", &[r"C:\Papers\a;b.PDF"]),
            (r"/papers/a\_1.pdf;/papers/b.pdf", &["/papers/a_1.pdf", "/papers/b.pdf"]),
            (r#":R{\"{o}}e {\&} Poe{\_}1.pdf:pdf"#, &["Röe & Poe_1.pdf"]),
            ("file:///papers/R%C3%B6e%201.pdf", &["/papers/Röe 1.pdf"]),
            (r"C:\Papers\a.pdf", &[r"C:\Papers\a.pdf"]),
            (r":a.pdf:PDF:https\://example.org/b.pdf", &["a.pdf"]),
            (r":https\://example.org/b.pdf:PDF;https://example.org/c.pdf", &[]),
        ] {
            assert_eq!(paths(field), expected, "{field}");
        }
    }
}
