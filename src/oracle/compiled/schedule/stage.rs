//! A product of sparse rows and parameters, or its adjoint, which a sweep takes outside the tiles.

use crate::data::{Matrix, Storage};
use crate::oracle::Side;
use crate::oracle::sparse::CACHED_ENTRIES;

/// Copies take up to 20 bytes a nonzero, so a large matrix is left as it is.
const MOST_COPIED_NONZEROS: usize = 1 << 23;
/// A longer row is read as fast where it is, unless a copy could leave out its values, or there are so few columns
/// that adding to one would wait for the row before.
const LONGEST_PACKED_ROW: usize = 24;
const FEW_COLUMNS: usize = 1024;

pub(crate) struct Stage {
    pub direction: Direction,
    pub matrix: usize,
    /// Whose parameters they are, and where they start.
    pub side: Side,
    pub start: usize,
    /// The scores of a row, and those of all earlier stages.
    pub width: usize,
    pub earlier_width: usize,
    pub format: SparseFormat,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Forward,
    Reverse,
}

/// The form in which a stage reads its rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SparseFormat {
    AsStored,
    Packed,
    Transposed,
}

impl SparseFormat {
    /// None if a product with `width` columns is as fast within the tiles.
    pub fn suited_to(matrix: &Matrix, width: usize) -> Option<Self> {
        let Storage::Sparse(csr) = matrix.storage() else { return None };
        let nonzeros = csr.indices.len();
        let can_copy = nonzeros <= MOST_COPIED_NONZEROS;
        if width > 1 {
            let pays = matrix.columns() * width > CACHED_ENTRIES && matrix.columns() <= nonzeros;
            return (can_copy && pays).then_some(Self::Transposed);
        }
        let pays = csr.is_unit() || matrix.columns() <= FEW_COLUMNS || nonzeros <= LONGEST_PACKED_ROW * matrix.rows();
        Some(if can_copy && pays && matrix.columns() <= 1 << u16::BITS { Self::Packed } else { Self::AsStored })
    }
}
