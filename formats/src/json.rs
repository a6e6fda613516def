//! JSON's faults, in the reader's terms.

use crate::error::{Cause, Limit};

pub(crate) fn cause(error: &serde_json::Error) -> Cause {
    let message = error.to_string();
    match message.split(" at line ").next().unwrap_or_default() {
        _ if error.is_eof() => Cause::Truncated("a JSON value".into()),
        "recursion limit exceeded" => Limit::Nesting.into(),
        message => Cause::Syntax(format!("this is not valid JSON: {message}")),
    }
}
