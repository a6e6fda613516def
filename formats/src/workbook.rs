//! Workbooks of Excel and LibreOffice. Each sheet is read as a [table](crate::table).

use std::fs::File;
use std::io::{Cursor, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use calamine::{Data, Reader, SheetVisible};

use crate::error::{Cause, Stop};
use crate::input::Position;
use crate::sink::{Place, Sink};
use crate::table::{self, Header};
use crate::{InputFile, Item, ReadError};

/// Whether the file starts as a ZIP archive or as an old Office document, as all workbooks do.
pub(crate) fn may_be_one(path: &Path) -> bool {
    let mut start = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"].contains(&&start)
}

/// Reads the file whole. A row's number stands for its line.
pub(crate) fn read_file(
    file: &InputFile,
    progress: &AtomicU64,
    each: &mut dyn FnMut(Item, u64) -> ControlFlow<()>,
) -> Result<(), ReadError> {
    let bytes = std::fs::read(&file.path).map_err(|it| ReadError::of_file(&file.name, it))?;
    progress.fetch_add(bytes.len() as u64, Ordering::Relaxed);
    let position = Rc::<Position>::default();
    let mut each = |item| each(item, position.entry_line.get());
    let mut sink = Sink::new(&file.name, position.clone(), &mut each);
    let outcome = read(&bytes, &mut sink);
    sink.close(outcome).map_err(|error| ReadError { line: None, ..error })
}

fn read(bytes: &[u8], sink: &mut Sink) -> Result<(), Stop> {
    const NONE: &str = "an archive or an Office document, but no workbook that can be read; \
        unpack it, or save the sheet as CSV";
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|_| Cause::Unsupported(NONE))?;
    let mut passed_over = Vec::new();
    let sheets = workbook.sheets_metadata().to_vec();
    for sheet in &sheets {
        let cells = workbook.worksheet_range(&sheet.name).map_err(Stop::syntax)?;
        let Some((top, _)) = cells.start() else { continue };
        let rows = cells.rows().map(|row| Vec::from_iter(row.iter().map(text)));
        let rows = (u64::from(top) + 1..).zip(rows);
        let filled = rows.clone().filter(|(_, row)| row.iter().any(|cell| !cell.is_empty()));
        let headers = filled.take(table::ROWS_ABOVE).filter_map(|(n, row)| Header::of(row, n));
        match Header::best(headers) {
            // Whoever shares the file may not know what a hidden sheet holds.
            _ if sheet.visible != SheetVisible::Visible => passed_over.push((sheet, "is hidden")),
            None => passed_over.push((sheet, "has no column headed `title`")),
            Some(header) => {
                sink.enter_sheet((sheets.len() > 1).then_some(&sheet.name));
                for (number, row) in rows.filter(|(number, _)| *number > header.line) {
                    table::read_row(row.iter().map(String::as_str), number, &header, sink)?;
                }
            }
        }
    }
    sink.enter_sheet(None);
    let reasons =
        passed_over.iter().map(|(sheet, why)| format!("the sheet `{}` {why}", sheet.name));
    if sink.is_unused() && !passed_over.is_empty() {
        return Err(Stop::syntax(Vec::from_iter(reasons).join("; ")));
    }
    reasons.into_iter().try_for_each(|it| sink.warn(Place::line(1), &(it + ", and was not read")))
}

fn text(cell: &Data) -> String {
    match cell {
        Data::DateTime(date) if date.is_datetime() => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}")
        }
        Data::Error(_) => String::new(),
        other => other.to_string(),
    }
}
