//! BibDesk's `bdsk-file-1` fields: a binary property list in Base64, which holds the file's path.

/// The relative path in such a field. It is the list's only string that is not one of its keys.
pub(crate) fn path(field: &str) -> Option<String> {
    let encoded = String::from_iter(field.split_whitespace());
    let list = data_encoding::BASE64.decode(encoded.as_bytes()).ok()?;
    let (_, trailer) = list.split_last_chunk::<32>().filter(|_| list.starts_with(b"bplist"))?;
    let (width, count, table) =
        (trailer[6].max(1), number(&trailer[8..16]), number(&trailer[24..]));
    let offsets = list.get(table..)?.chunks(width.into()).take(count).map(number);
    offsets
        .filter_map(|offset| string(list.get(offset..)?))
        .find(|text| text.contains('.') && !text.starts_with("NS."))
}

fn number(big_endian: &[u8]) -> usize {
    big_endian.iter().fold(0, |number, byte| number << 8 | usize::from(*byte))
}

/// The object at the start of `bytes`, if it is a string. Its first byte has its type and its
/// length, or else 15 and then the length as an integer object.
fn string(bytes: &[u8]) -> Option<String> {
    let (marker, rest) = bytes.split_first()?;
    let (length, rest) = match marker & 15 {
        15 => {
            let (size, rest) = rest.split_first()?;
            let (length, rest) = rest.split_at_checked(1 << (size & 3))?;
            (number(length), rest)
        }
        length => (length.into(), rest),
    };
    match marker >> 4 {
        5 => Some(String::from_utf8_lossy(rest.get(..length)?).into()),
        6 => Some(encoding_rs::UTF_16BE.decode(rest.get(..length.checked_mul(2)?)?).0.into()),
        _ => None,
    }
}
