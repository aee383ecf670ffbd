//! The markup that may stand anywhere: comments and processing instructions. And the XML declaration.

use std::io::Read;

use super::source::Source;
use crate::Result;

/// Reads on from `<!--`.
pub(super) fn comment(source: &mut Source<impl Read>) -> Result<String> {
    let mut text = String::new();
    source.take_through(&mut text, "--")?;
    if !source.eat(">")? {
        return Err(source.expected("`>`, since `--` must end a comment"));
    }
    Ok(text)
}

/// Reads on from `<?`, and gives the target and its data with one space between them.
pub(super) fn instruction(source: &mut Source<impl Read>) -> Result<String> {
    let mut text = source.name()?;
    if text.eq_ignore_ascii_case("xml") {
        return Err(source.error("an XML declaration must be the first thing in a document"));
    }
    if source.eat("?>")? {
        return Ok(text);
    }
    source.expect_space()?;
    if !source.eat("?>")? {
        text.push(' ');
        source.take_through(&mut text, "?>")?;
    }
    Ok(text)
}

/// Reads the XML declaration if there is one, and gives its version.
///
/// Blank lines before it are allowed, although XML does not: templates leave them, and they can mean
/// nothing else. Its encoding has been dealt with before the bytes came here.
pub(super) fn declaration(source: &mut Source<impl Read>) -> Result<Option<String>> {
    source.skip_space()?;
    if !(source.eat("<?xml ")? || source.eat("<?xml\t")? || source.eat("<?xml\n")?) {
        return Ok(None);
    }
    let mut version = None;
    loop {
        source.skip_space()?;
        if source.eat("?>")? {
            return Ok(version);
        }
        let name = source.name()?;
        source.skip_space()?;
        source.expect("=")?;
        source.skip_space()?;
        let quote = source.quote()?;
        let mut value = String::new();
        source.take_through(&mut value, quote)?;
        match name.as_str() {
            "version" => version = Some(value),
            "encoding" | "standalone" => {}
            _ => {
                return Err(
                    source.error("an XML declaration has only version, encoding and standalone")
                );
            }
        }
    }
}
