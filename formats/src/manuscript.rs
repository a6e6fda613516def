//! The citation keys in a manuscript and in the files that it includes.

mod latex;
mod markdown;
mod typst;

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use bibmesh_ontology::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Cause;
use crate::input::{Text, count_newlines};
use crate::{Problem, ReadError};

/// What a manuscript cites.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manuscript {
    /// Each key once, in the order in which they first come.
    pub citations: Vec<CitedKey>,
    /// The bibliographies that it loads.
    pub bibliographies: Vec<PathBuf>,
    /// Why some citations may be missing, such as an included file that could not be read.
    pub warnings: Vec<Problem>,
}

/// A key, and where it is first cited.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct CitedKey {
    /// As it is written.
    pub key: String,
    /// The file's path.
    pub file: String,
    /// Counted from 1.
    pub line: u64,
}

/// What the scan of one file finds. Each comes with its offset in the text.
#[derive(Debug, PartialEq, Eq)]
enum Mention {
    Key(String),
    /// A label that the manuscript defines itself, so a reference to it is not a citation.
    Label(String),
    Include(String),
    Bibliography(String),
    /// Why some citations may be missed.
    Doubt(&'static str),
}

type Scan = fn(&str) -> Vec<(usize, Mention)>;

fn scan_for(path: &Path) -> Option<Scan> {
    Some(match path.extension()?.to_string_lossy().to_lowercase().as_str() {
        "tex" | "ltx" | "aux" | "rnw" => latex::scan,
        "bcf" => latex::scan_control_file,
        "md" | "markdown" | "qmd" | "rmd" => markdown::scan,
        "typ" => typst::scan,
        _ => return None,
    })
}

#[derive(Default)]
struct Walk {
    manuscript: Manuscript,
    labels: HashSet<String>,
    visited: HashSet<PathBuf>,
}

impl Manuscript {
    /// Reads `.aux`, `.bcf`, `.tex`, Markdown and Typst files, and those that they include.
    pub fn read(paths: &[PathBuf]) -> Result<Self, ReadError> {
        let mut walk = Walk::default();
        for path in paths {
            let (name, root) = (path.display().to_string(), path.parent().unwrap_or(path));
            let scan = scan_for(path).ok_or_else(|| no_manuscript(&name))?;
            walk.visit(path, scan, root).map_err(|error| ReadError::of_file(&name, error))?;
        }
        Ok(walk.finish())
    }

    /// Reads texts by the extensions of their names, and opens no file.
    pub fn of_texts<'a>(
        texts: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, ReadError> {
        let mut walk = Walk::default();
        for (name, text) in texts {
            let scan = scan_for(Path::new(name)).ok_or_else(|| no_manuscript(name))?;
            for (line, mention) in located(text, scan) {
                walk.note(mention, name, line);
            }
        }
        Ok(walk.finish())
    }
}

fn no_manuscript(name: &str) -> ReadError {
    ReadError::of_file(name, Cause::Unsupported("no .aux, .bcf, .tex, .md or .typ file"))
}

/// The mentions in a text, each with its line.
fn located(text: &str, scan: Scan) -> Vec<(u64, Mention)> {
    let mut mentions = scan(text);
    mentions.sort_by_key(|(offset, _)| *offset);
    let (mut line, mut counted) = (1, 0);
    let locate = |(offset, mention)| {
        line += count_newlines(&text.as_bytes()[std::mem::replace(&mut counted, offset)..offset]);
        (line, mention)
    };
    mentions.into_iter().map(locate).collect()
}

/// The text with spaces in the place of some parts, so that offsets into it stay true.
fn blanked(text: &str, parts: impl IntoIterator<Item = std::ops::Range<usize>>) -> String {
    let mut bytes = text.as_bytes().to_vec();
    parts.into_iter().for_each(|part| bytes[part].fill(b' '));
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Walk {
    /// LaTeX resolves an included file relative to the main file's folder, `root`, and the other
    /// formats relative to the including file. Both are tried.
    fn visit(&mut self, path: &Path, scan: Scan, root: &Path) -> io::Result<()> {
        if !self.visited.insert(path.canonicalize()?) {
            return Ok(());
        }
        let text =
            io::read_to_string(Text::new(std::fs::File::open(path)?, None, None)?.start(false))?;
        let (name, beside) = (path.display().to_string(), path.parent().unwrap_or(root));
        let is_latex = path.extension().is_none_or(|extension| {
            !["typ", "md", "markdown", "qmd", "rmd"]
                .iter()
                .any(|it| extension.eq_ignore_ascii_case(it))
        });
        let folders = if is_latex { [root, beside] } else { [beside, root] };
        let find = |named: &str, extension: &str| {
            let names =
                [format!("{named}{extension}"), named.into(), named.trim_start_matches('/').into()];
            let mut paths =
                folders.iter().flat_map(|folder| names.iter().map(|it| folder.join(it)));
            paths.find(|path| path.is_file())
        };
        for (line, mention) in located(&text, scan) {
            match mention {
                Mention::Bibliography(named) => {
                    self.manuscript.bibliographies.extend(find(&named, ".bib"))
                }
                Mention::Include(named) => {
                    let found =
                        find(&named, ".tex").ok_or(io::Error::other("there is no such file"));
                    if let Err(error) =
                        found.and_then(|it| self.visit(&it, scan_for(&it).unwrap_or(scan), root))
                    {
                        let reason =
                            text::tidy(&format!("the included `{named}` was not read: {error}"));
                        self.manuscript.warnings.push(Problem {
                            file: name.clone(),
                            line,
                            key: None,
                            reason,
                        });
                    }
                }
                mention => self.note(mention, &name, line),
            }
        }
        Ok(())
    }

    fn note(&mut self, mention: Mention, file: &str, line: u64) {
        match mention {
            Mention::Key(key) => {
                self.manuscript.citations.push(CitedKey { key, file: file.into(), line })
            }
            Mention::Label(label) => _ = self.labels.insert(label),
            Mention::Doubt(reason) => self.manuscript.warnings.push(Problem {
                file: file.into(),
                line,
                key: None,
                reason: reason.into(),
            }),
            Mention::Include(_) | Mention::Bibliography(_) => {}
        }
    }

    fn finish(mut self) -> Manuscript {
        self.manuscript.citations.retain(|cited| self.labels.insert(cited.key.clone()));
        self.manuscript
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(name: &str, text: &str) -> String {
        let manuscript = Manuscript::of_texts([(name, text)]).unwrap();
        Vec::from_iter(manuscript.citations.into_iter().map(|cited| cited.key)).join(" ")
    }

    #[test]
    fn latex_cites_by_many_commands_and_not_in_comments_or_code() {
        let text = r"\newcommand{\see}[1]{\cite{#1}} \setcitestyle{round} 5\% \citep*[see][p.~3 {[sic]}]{a, b,%
            c} % \cite{no}
            \Textcites(all)(){d}[2]{e} {\em prose} \verb|\cite{no}| \nocite{*} \volcite{3}{f}
            \begin{verbatim} \cite{no} \end{verbatim} \iffalse \cite{no} \fi \cite{a} {prose}
            \cite{own} \bibitem[Own]{own} \textcquote{g}{prose} \excited{no} \url{http://a.example/%20} \cite{h}";
        assert_eq!(keys("paper.tex", text), "a b c d e f g h");
        assert_eq!(Manuscript::of_texts([("paper.tex", text)]).unwrap().warnings.len(), 2);
        assert_eq!(
            keys(
                "paper.aux",
                r"\citation{a,b}\bibcite{a}{1}\abx@aux@cite{0}{c}\abx@aux@cite{d}\citation{biblatex-control}"
            ),
            "a b c d"
        );
        assert_eq!(
            keys(
                "paper.bcf",
                r#"<bcf:citekey order="1">a&amp;b</bcf:citekey><bcf:citekey>*</bcf:citekey>"#
            ),
            "a&b"
        );
    }

    #[test]
    fn markdown_cites_as_pandoc_reads_it() {
        let text = "As @a says [see -@b_1, p. 3; @doi:10.5555/c.1]. @{d?}, @e.\n\nroe@example.org \\@no `@no` \
                    <https://example.org/@no> @fig:plot <!-- @no -->\n\n    @no\n\n```\n@no\n```\n";
        assert_eq!(keys("paper.md", text), "a b_1 doi:10.5555/c.1 d? e");
    }

    #[test]
    fn typst_cites_what_is_no_label_of_its_own() {
        let text = "#import \"@preview/tool:0.1.0\"\n= Start <start>\n@a, @b[p. 3]. @start @c-1: // @no\n\
                    #cite(<d>, form: \"prose\") #cite(label(\"e/1\")) `@no` /* @no */ roe\\@example.org \
                    https://example.org @f #link(\"mailto:roe@example.org\")";
        assert_eq!(keys("paper.typ", text), "a b c-1 d e/1 f");
    }

    #[test]
    fn included_files_are_followed_once_and_a_missing_one_is_named() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("parts")).unwrap();
        for (name, text) in [
            ("paper.tex", "\\input{parts/one}\n\\include{gone}\\bibliography{own,refs}\\cite{c}"),
            ("parts/one.tex", "\n\\cite{a}\\input parts/two.tex \\input{paper}"),
            ("parts/two.tex", "\\cite{b}"),
            ("own.bib", ""),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let Manuscript { citations, bibliographies, warnings } =
            Manuscript::read(&[folder.path().join("paper.tex")]).unwrap();
        assert_eq!(
            Vec::from_iter(citations.iter().map(|it| (&*it.key, it.line))),
            [("a", 2), ("b", 1), ("c", 2)]
        );
        assert_eq!(bibliographies, [folder.path().join("own.bib")]);
        assert!(warnings[0].line == 2 && warnings[0].reason.contains("`gone`"), "{warnings:?}");
    }
}
