//! Small PDFs for tests.

/// A document of these objects, of which the first is its catalogue.
pub(crate) fn of_objects(objects: &[Vec<u8>], trailer: &str) -> Vec<u8> {
    let (mut file, mut table) = (b"%PDF-1.4\n".to_vec(), String::from("0000000000 65535 f \n"));
    for (object, number) in objects.iter().zip(1..) {
        table += &format!("{:010} 00000 n \n", file.len());
        file.extend([format!("{number} 0 obj\n").as_bytes(), object, b"\nendobj\n"].concat());
    }
    let (size, start) = (objects.len() + 1, file.len());
    let end = format!(
        "xref\n0 {size}\n{table}trailer\n<< /Size {size} /Root 1 0 R {trailer} >>\nstartxref\n{start}\n%%EOF\n"
    );
    [file, end.into()].concat()
}

pub(crate) fn stream(entries: &str, content: &[u8]) -> Vec<u8> {
    [
        format!("<< /Length {} {entries} >>\nstream\n", content.len()).as_bytes(),
        content,
        b"\nendstream",
    ]
    .concat()
}

/// The objects of one page with this content. A sixth object is the form `/X`.
pub(crate) fn page(content: &str) -> Vec<Vec<u8>> {
    let resources = "/Resources << /Font << /F 5 0 R >> /XObject << /X 6 0 R >> >>";
    vec![
        "<< /Type /Catalog /Pages 2 0 R >>".into(),
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>".into(),
        format!(
            "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R {resources} >>"
        )
        .into(),
        stream("", content.as_bytes()),
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>".into(),
    ]
}

/// Content that sets lines one below the other, each in its size.
pub(crate) fn lines(lines: &[(u32, &str)]) -> String {
    let line =
        |(size, text): &(u32, &str)| format!("/F {size} Tf 0 -{} Td ({text}) Tj\n", size * 3 / 2);
    format!("BT 50 800 Td\n{}ET", String::from_iter(lines.iter().map(line)))
}

/// A paper by Rita Roe and Paul Poe.
pub(crate) fn paper(title: &str, body: &str) -> Vec<u8> {
    padded(title, body, &[])
}

/// The same with bytes that are no part of its page.
pub(crate) fn padded(title: &str, body: &str, padding: &[u8]) -> Vec<u8> {
    let front = [
        (24, "Journal of Lanterns"),
        (18, title),
        (12, "Rita Roe and Paul Poe"),
        (9, "Northern University"),
        (10, body),
    ];
    of_objects(&[page(&lines(&front)), vec![stream("", padding)]].concat(), "")
}

/// A paper by Rita Roe with a page for each of these texts. An empty one gives a blank page.
pub(crate) fn of_pages(title: &str, texts: &[&str]) -> Vec<u8> {
    let mut objects = page(&lines(&[(20, title), (12, "Rita Roe"), (10, texts[0])]));
    let mut kids = "3 0 R".to_owned();
    for text in &texts[1..] {
        let (number, resources) = (objects.len() + 1, "/Resources << /Font << /F 5 0 R >> >>");
        let page = format!(
            "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents {} 0 R {resources} >>",
            number + 1
        );
        objects.extend([page.into(), stream("", lines(&[(10, text)]).as_bytes())]);
        kids += &format!(" {number} 0 R");
    }
    objects[1] = format!("<< /Type /Pages /Kids [{kids}] /Count {} >>", texts.len()).into();
    of_objects(&objects, "")
}
