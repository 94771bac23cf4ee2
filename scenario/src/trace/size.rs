//! Sizes in a column.

use crate::cells::Decimals;
use crate::units;

#[derive(Clone, Debug, Default)]
pub(super) struct SizeFormat {
    /// Of bare numbers. Empty for bytes.
    pub(super) unit: String,
    pub(super) decimals: Decimals,
}

pub(super) fn gives_no_size(cell: &str) -> bool {
    ["", "-", "-1", "na", "n/a", "null", "nan"].iter().any(|none| cell.eq_ignore_ascii_case(none))
}

impl SizeFormat {
    /// In bytes. `None` if the cell gives none.
    pub(super) fn read(&self, cell: &str) -> Result<Option<u64>, String> {
        let in_bytes = ["", "b", "byte", "bytes"].iter().any(|unit| self.unit.eq_ignore_ascii_case(unit));
        match cell.parse() {
            Ok(bytes) if in_bytes => return Ok(Some(bytes)),
            _ if gives_no_size(cell) => return Ok(None),
            _ => {}
        }
        // Bytes are whole, so groups of three digits are thousands, unless they could be zeros after a point.
        let groups: Vec<&str> = cell.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']).collect();
        let digits = |group: &&str| group.bytes().all(|byte| byte.is_ascii_digit());
        if in_bytes
            && groups.len() > 1
            && groups[0].len() <= 3
            && groups.iter().all(digits)
            && groups[1..].iter().all(|group| group.len() == 3)
        {
            if groups[1..] == ["000"] && cell.contains([',', '.']) {
                return Err(format!(
                    "the size `{cell}` could be {} or {}; write it with no separator",
                    groups[0],
                    groups.concat()
                ));
            }
            return Ok(groups.concat().parse().ok());
        }
        let unit = if cell.ends_with(|c: char| c.is_ascii_digit()) { &self.unit } else { "" };
        let size = units::size(&format!("{}{unit}", self.decimals.read(cell)?));
        size.map(|size| Some(size.0)).map_err(|problem| format!("the size: {problem}"))
    }
}
