//! The files that an entry names, as reference managers write them.

use bibmesh_ontology::{Dialect, Entry};

/// The paths of the PDFs in a BibTeX entry's `file` field, as they are written.
///
/// JabRef and Mendeley write `description:path:type`, Zotero that or the path alone, and all put
/// `;` between files and `\` before a `:`, `;` or `\` of the path's own.
pub fn attached_pdfs(entry: &Entry) -> Vec<String> {
    let is_bibtex = entry.original.dialect == Dialect::Bibtex;
    let fields = entry.original.fields.iter().filter(|field| is_bibtex && field.name == "file");
    fields.flat_map(|field| paths(&field.value)).collect()
}

fn paths(field: &str) -> Vec<String> {
    let field = field.replace("$\\backslash$", "\\").replace("{\\_}", "_");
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
    let is_pdf = |part: &String| part.trim().to_lowercase().ends_with(".pdf");
    // A description may end in `.pdf` too, and so may the address that JabRef adds after the type.
    let first = usize::from(parts.len() > 2);
    let at = (first..parts.len()).find(|at| is_pdf(&parts[*at]))?;
    let before = at.checked_sub(1).map(|before| parts[before].trim());
    let path = parts[at].trim();
    match before {
        Some("http" | "https") => None,
        _ if path.contains("://") => None,
        Some("file") => Some(path.trim_start_matches("//").replace("%20", " ")),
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
                &["files/1/a.pdf"],
            ),
            (r"PDF:C\:\\Papers\\a\;b.PDF:application/pdf", &[r"C:\Papers\a;b.PDF"]),
            (r"/papers/a\_1.pdf;/papers/b.pdf", &["/papers/a_1.pdf", "/papers/b.pdf"]),
            (r"C:\Papers\a.pdf", &[r"C:\Papers\a.pdf"]),
            (r":a.pdf:PDF:https\://example.org/b.pdf", &["a.pdf"]),
            (r":https\://example.org/b.pdf:PDF;https://example.org/c.pdf", &[]),
        ] {
            assert_eq!(paths(field), expected, "{field}");
        }
    }
}
