//! Advice that names a subcommand. The library's messages leave it out.

use twopage::Error;

/// Follows the words "restore it from a copy".
pub const OR_SALVAGE: &str = ", or keep what is left with `twopage salvage`";

/// The message of `error` and its causes, and then the subcommand that would help, if any.
pub fn message(error: &anyhow::Error) -> String {
    let advice = match error.downcast_ref() {
        Some(Error::EmptyFile { .. }) => "; make an index with `twopage build`",
        Some(Error::NotAnIndex { .. }) => "; make one with `twopage build`",
        Some(Error::Truncated { .. } | Error::Damaged { .. }) => OR_SALVAGE,
        Some(Error::CannotAppend { .. }) => {
            "; convert it with `twopage merge FILE -o FILE --on-duplicate all`"
        }
        _ => "",
    };
    format!("{error:#}{advice}")
}
