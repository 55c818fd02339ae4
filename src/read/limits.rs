//! What the readers refuse, so that a damaged file cannot take all memory or time.

/// Bytes in one line.
pub(crate) const LINE_BYTES: usize = 64 << 20;
/// Bytes of text in one file, after decompression.
pub(crate) const TEXT_BYTES: u64 = 64 << 30;
/// How many times its size a compressed file may grow to, once it has passed [`FREE_BYTES`].
pub(crate) const EXPANSION: u64 = 500;
/// Bytes of text that any compressed file may hold.
pub(crate) const FREE_BYTES: u64 = 128 << 20;
/// The same for a workbook, whose parts take many times their size once they are parsed.
const WORKBOOK_FREE_BYTES: u64 = 16 << 20;
/// The cells, filled or not, that any sheet may spread over.
pub(crate) const SHEET_CELLS: usize = 4_000_000;
/// A larger sheet may spread over this multiple of its filled cells.
pub(crate) const SHEET_SPREAD: usize = 50;
/// Cells of a sparse file that are simply filled in. Past that its columns stay sparse, and are not centred.
pub(crate) const DENSE_CELLS: usize = 4_000_000;
/// Memory for the xz decoder, in KiB; `xz -9` needs 65 MiB.
pub(crate) const XZ_KIB: u32 = 512 << 10;
/// Columns of a table.
pub(crate) const COLUMNS: usize = 200_000;
/// Values of one categorical column.
pub(crate) const CATEGORIES: usize = 100_000;
/// The largest LIBSVM index.
pub(crate) const FEATURE_INDEX: usize = 100_000_000;
/// Different labels.
pub(crate) const CLASSES: usize = 10_000;
/// Combinations of the group columns' values.
pub(crate) const GROUPS: usize = 10_000;

/// The bytes that a compressed file of this size may grow to.
pub(crate) fn expanded_bytes(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION).clamp(FREE_BYTES, TEXT_BYTES)
}

/// The same for a workbook.
pub(crate) fn workbook_bytes(packed: u64) -> u64 {
    packed.saturating_mul(EXPANSION).clamp(WORKBOOK_FREE_BYTES, TEXT_BYTES)
}
