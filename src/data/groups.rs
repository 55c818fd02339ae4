//! Named sets of rows.

use std::sync::Arc;

use crate::error::{Error, Result};

/// Named sets of rows. They may overlap, a row may be in none, and none is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Groups(Arc<Membership>);

#[derive(Debug, PartialEq)]
struct Membership {
    names: Vec<String>,
    sizes: Vec<usize>,
    /// Row `i` is in `groups[offsets[i]..offsets[i + 1]]`.
    offsets: Vec<usize>,
    groups: Vec<usize>,
}

impl Groups {
    /// Puts each row in the one group whose position in `names` is its id.
    /// A name that no row has is left out.
    pub fn from_ids(ids: &[usize], names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let mut members: Vec<(String, Vec<usize>)> = names.into_iter().map(|name| (name.into(), Vec::new())).collect();
        let count = members.len();
        for (row, &id) in ids.iter().enumerate() {
            let unnamed = || Error::Data(format!("row {row} has id {id}, but there are only {count} names"));
            members.get_mut(id).ok_or_else(unnamed)?.1.push(row);
        }
        members.retain(|(_, rows)| !rows.is_empty());
        Self::from_members(ids.len(), members)
    }

    /// Groups of a data set with `rows` rows, each given by its name and its rows (from 0).
    pub fn from_members(
        rows: usize,
        members: impl IntoIterator<Item = (impl Into<String>, Vec<usize>)>,
    ) -> Result<Self> {
        let mut names = Vec::new();
        let mut sizes = Vec::new();
        let mut pairs = Vec::new();
        for (group, (name, mut own)) in members.into_iter().enumerate() {
            let name = name.into();
            own.sort_unstable();
            own.dedup();
            if own.last().is_none_or(|&last| last >= rows) {
                return Err(Error::Data(format!("group `{name}` needs at least one row, and only rows below {rows}")));
            }
            names.push(name);
            sizes.push(own.len());
            pairs.extend(own.into_iter().map(|row| (row, group)));
        }
        if names.is_empty() || rows > u32::MAX as usize {
            return Err(Error::Data(format!("groups need at least one group, and at most {} rows", u32::MAX)));
        }
        pairs.sort();
        let mut offsets = vec![0; rows + 1];
        pairs.iter().for_each(|&(row, _)| offsets[row + 1] += 1);
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        let groups = pairs.iter().map(|&(_, group)| group).collect();
        Ok(Self(Arc::new(Membership { names, sizes, offsets, groups })))
    }

    /// The groups' names, in the order that every result uses.
    pub fn names(&self) -> &[String] {
        &self.0.names
    }

    /// The number of rows in each group.
    pub fn sizes(&self) -> &[usize] {
        &self.0.sizes
    }

    /// The groups that hold a row, as positions in [`names`](Self::names).
    #[inline]
    pub fn of(&self, row: usize) -> &[usize] {
        match self.0.offsets.get(row..row.saturating_add(2)) {
            Some(&[start, end]) => &self.0.groups[start..end],
            _ => &[],
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.0.offsets.len() - 1
    }

    /// The groups of a selection of rows, without those that it leaves empty.
    pub(crate) fn select(&self, rows: &[usize]) -> Result<Self> {
        let mut members: Vec<(&String, Vec<usize>)> = self.names().iter().map(|name| (name, Vec::new())).collect();
        for (at, &row) in rows.iter().enumerate() {
            self.of(row).iter().for_each(|&group| members[group].1.push(at));
        }
        members.retain(|(_, rows)| !rows.is_empty());
        Self::from_members(rows.len(), members)
    }

    /// Checks that the groups cover exactly `rows` rows.
    pub(crate) fn check(&self, rows: usize) -> Result<()> {
        if self.rows() == rows {
            return Ok(());
        }
        Err(Error::Data(format!("the groups are for {} rows, but the data has {rows}", self.rows())))
    }
}
