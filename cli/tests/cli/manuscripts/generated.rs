//! Manuscripts that are put together from each language's constructs: every way to cite within
//! every way to wrap text, between things that only look like citations, and spread over files.
//!
//! The typesetter fails if `cite` has missed a key, and `cite` fails if it takes `nobody` for one.

use super::{Manuscript, latex};

/// In a wrapper, `HERE` stands for what it wraps.
struct Grammar<'a> {
    citations: &'a [&'a str],
    /// These lie within a paragraph, and within each other.
    inline: &'a [&'a str],
    blocks: &'a [&'a str],
    decoys: &'a [&'a str],
    /// Ways to include the file `HERE`, which is given without its extension.
    includes: &'a [&'a str],
    extension: &'a str,
}

impl Grammar<'_> {
    /// The main file's paragraphs. The files that they include are written to `manuscript`.
    fn paragraphs(&self, manuscript: &mut Manuscript) -> Vec<String> {
        let pairs =
            self.citations.iter().flat_map(|it| self.inline.iter().map(move |own| (it, own)));
        let paragraph = |(number, (citation, wrapper)): (usize, (&&str, &&str))| {
            // A multiplicative hash chooses the other parts, so that they meet in many combinations.
            let mut bits = (number as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24;
            let mut choose = |among: &[&str]| {
                let chosen = among[bits as usize % among.len()].to_owned();
                bits /= among.len() as u64;
                chosen
            };
            let line = format!("Moss {} grows", wrapper.replace("HERE", citation));
            let block = choose(self.blocks).replace("HERE", &line);
            let text = format!("{}\n\n{block}\n\n{}", choose(self.decoys), choose(self.decoys));
            if number % 5 > 0 || self.includes.is_empty() {
                return text;
            }
            manuscript.write(&format!("parts/p{number}.{}", self.extension), &[&text]);
            choose(self.includes).replace("HERE", &format!("parts/p{number}"))
        };
        pairs.enumerate().map(paragraph).collect()
    }
}

const LATEX: Grammar = Grammar {
    citations: &[],
    inline: &[
        "HERE",
        r"\emph{on {HERE}}",
        r"\footnote{See HERE.}",
        r"50\%~HERE",
        r"$x<1$ (HERE) $y>2$",
        "%\nHERE% \\cite{nobody}\n",
        r"\url{http://a.example/%20} HERE",
        r"\aside{HERE}",
        r"\iflong \cite{nobody}\input{absent} \else HERE\fi{}",
        r"\ifshort HERE\else \cite{nobody} \fi{}",
        r"\ifnum1<2 HERE\fi{}",
        r"\todo{\cite{nobody}} HERE",
        r"a\\ HERE",
        r"\lstinline{a % b} HERE",
    ],
    blocks: &[
        "HERE",
        "\\begin{itemize}\\item[a)] HERE\\end{itemize}",
        "\\begin{quote}\nHERE\n\\end{quote}",
        "\\begin{minipage}{8cm}HERE\\end{minipage}",
        "\\begin{lstlisting}[caption={From \\cite{KEY}}]\nx % y\n\\end{lstlisting}\nHERE",
    ],
    decoys: &[
        "Peat.",
        r"% \cite{nobody} \input{absent}",
        "\\begin{verbatim}\n\\cite{nobody} % {\n\\end{verbatim}",
        r"\verb+\cite{nobody}+",
        r"\iffalse \ifx ab \fi \cite{nobody} \fi",
        r"The interval $[0, 1)$ is $\{x\}$.",
    ],
    includes: &[
        r"\input{HERE}",
        r"\input{./HERE.tex}",
        r"\input HERE ",
        r"\inc{HERE}",
        r"\include{HERE}",
    ],
    extension: "tex",
};

fn typeset_latex(package: &str, citations: &[&str], list: &str, format: &str) {
    let macros = r"\usepackage{url,listings}\let\inc\input \newif\iflong \newif\ifshort \shorttrue
        \newcommand{\aside}[1]{(#1)} \newcommand{\todo}[1]{} \newcommand{\also}[2][also]{#1~\cite{#2}}";
    let mut manuscript = Manuscript::new();
    let paragraphs = Grammar { citations, ..LATEX }.paragraphs(&mut manuscript);
    let paragraphs = Vec::from_iter(paragraphs.iter().map(String::as_str));
    let manuscript = latex(manuscript, &[package, macros].concat(), &paragraphs, list);
    manuscript.cite("paper.tex", format);
    manuscript.latexmk(&[]);
}

#[test]
#[ignore = "needs TeX"]
fn bibtex_finds_every_citation() {
    let citations = [
        r"\cite{KEY}",
        r"\citep[see][p.~{[3]}]{KEY, KEY}",
        "\\citet*{KEY,%\n KEY}",
        r"\citeauthor {KEY}",
        r"\nocite{KEY}",
        r"\also{KEY}",
        r"\also[and]{KEY,KEY}",
    ];
    let list = r"\bibliographystyle{plainnat}\bibliography{cited}";
    typeset_latex(r"\usepackage{natbib}", &citations, list, "bibtex");
}

#[test]
#[ignore = "needs TeX"]
fn biber_finds_every_citation() {
    let citations = [
        r"\autocite[12]{KEY}",
        r"\Textcites(see)()[1]{KEY}[2]{KEY}",
        r"\citetitle*{KEY}",
        r"\pvolcite[see]{2}[3]{KEY}",
        r"\supercite{KEY,KEY}",
        r"\also{KEY}",
    ];
    let package = r"\usepackage{biblatex}\addbibresource{cited.bib}";
    typeset_latex(package, &citations, r"\printbibliography", "biblatex");
}

/// Writes the main file, and has `cite` and then `command` read it.
fn typeset(grammar: &Grammar, [start, end]: [&str; 2], command: &[&str]) {
    let (mut manuscript, main) = (Manuscript::new(), format!("paper.{}", grammar.extension));
    let paragraphs = grammar.paragraphs(&mut manuscript).join("\n\n");
    manuscript.write(&main, &[start, &paragraphs, end]).cite(&main, "biblatex");
    manuscript.run(&[command, &[&main]].concat());
}

#[test]
#[ignore = "needs pandoc"]
fn pandoc_finds_every_citation() {
    let grammar = Grammar {
        citations: &[
            "@KEY",
            "[@KEY]",
            "[see -@KEY, p. 3; @KEY]",
            "@KEY [p. 4]",
            "[@{KEY}]",
            "@KEY/@KEY",
        ],
        inline: &[
            "HERE",
            "*HERE*",
            "__so HERE says__",
            "(HERE).",
            "\"HERE\",",
            "^[As HERE.]",
            "$5 HERE $6",
            "`@nobody` HERE `x`",
            "$a @nobody b$ HERE",
            "[so HERE says]{.smallcaps}",
            "<https://a.example/@nobody> HERE",
            "<!-- @nobody -->HERE",
            "--HERE--",
            r"\<!-- HERE -->",
            "roe@nobody.example\nHERE",
        ],
        blocks: &[
            "HERE",
            "> HERE",
            "- one\n\n    HERE",
            "1. one\n    - HERE",
            "#. HERE",
            "Term\n\n:   HERE",
            "::: note\nHERE\n:::",
            "| HERE",
        ],
        decoys: &[
            "Peat.",
            "```\n[@nobody]\n```",
            "~~~ python\n@nobody\ndef f(): pass\n~~~",
            "Code:\n\n    @nobody",
            "<!--\n\n[@nobody]\n\n-->",
            r"Write \@nobody.",
        ],
        includes: &[],
        extension: "md",
    };
    let pandoc = ["pandoc", "--citeproc", "--fail-if-warnings", "--to", "plain"];
    typeset(&grammar, ["---\nbibliography: cited.bib\n---", ""], &pandoc);
}

#[test]
#[ignore = "needs Typst, which .ci/run installs"]
fn typst_finds_every_citation() {
    let grammar = Grammar {
        citations: &[
            "@KEY",
            "@KEY[p. 3]",
            "@KEY@KEY",
            "#cite(<KEY>, form: \"year\")",
            "#cite(supplement: [p. (3)], <KEY>)",
            "#cite(label(\"KEY\"))",
            "#ref(<KEY>)",
        ],
        inline: &[
            "HERE",
            "*so HERE says*",
            "(HERE).",
            "\"HERE\":",
            "#footnote[See HERE.]",
            "#text(fill: red, [so HERE])",
            "#if true [HERE] else []",
            "https://a.example/@nobody HERE",
            "`@nobody` HERE",
            "/* @nobody */ HERE",
            "$x < 1$ HERE $y > 2$",
            "roe\\@nobody.example HERE",
            "#raw(\"@nobody // x\") HERE",
        ],
        blocks: &[
            "HERE",
            "- HERE",
            "/ Term: HERE",
            "#figure([x], caption: [HERE])",
            "#table(columns: 2, [a], [HERE])",
            "#{\n  let said = [HERE]\n  said\n}",
        ],
        decoys: &[
            "Peat.",
            "// @nobody #include \"absent.typ\"",
            "```py\n@nobody\n```",
            "/* a /* b */\n@nobody */",
            "See @start.",
            "#link(\"mailto:roe@nobody.example\")[Write]",
        ],
        includes: &[
            "#include \"HERE.typ\"",
            "#include(\"/HERE.typ\")",
            "#{ include \"./HERE.typ\" }",
        ],
        extension: "typ",
    };
    let ends = ["#set heading(numbering: \"1\")\n= Start <start>", "#bibliography(\"cited.bib\")"];
    typeset(&grammar, ends, &["typst", "compile"]);
}
