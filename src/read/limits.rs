//! What the readers refuse, so that a damaged file cannot take all memory or time.

/// Bytes in one line.
pub(super) const LINE_BYTES: usize = 64 << 20;
/// Bytes of text in one file, after decompression.
pub(super) const TEXT_BYTES: u64 = 64 << 30;
/// How many times its size a compressed file may grow to, once it has passed [`FREE_BYTES`].
pub(super) const EXPANSION: u64 = 500;
/// Bytes of text that any compressed file may hold.
pub(super) const FREE_BYTES: u64 = 128 << 20;
/// The same for a workbook, whose parts take many times their size once they are parsed.
const WORKBOOK_FREE_BYTES: u64 = 16 << 20;
/// Cells, filled or not, that any sheet may spread over; a larger one, so many times those that are filled.
pub(super) const SHEET_CELLS: usize = 4_000_000;
pub(super) const SHEET_SPREAD: usize = 50;
/// Memory for the xz decoder, in KiB; `xz -9` needs 65 MiB.
pub(super) const XZ_KIB: u32 = 512 << 10;
/// Columns of a table.
pub(super) const COLUMNS: usize = 200_000;
/// Values of one categorical column.
pub(super) const CATEGORIES: usize = 100_000;
/// The largest LIBSVM index.
pub(super) const FEATURE_INDEX: usize = 100_000_000;
/// Different labels.
pub(super) const CLASSES: usize = 10_000;
/// Combinations of the group columns' values.
pub(super) const GROUPS: usize = 10_000;

/// The bytes that a compressed file of this size may grow to.
pub(super) fn expanded_bytes(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION).clamp(FREE_BYTES, TEXT_BYTES)
}

/// The same for a workbook.
pub(super) fn workbook_bytes(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION).clamp(WORKBOOK_FREE_BYTES, TEXT_BYTES)
}
