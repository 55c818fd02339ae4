//! The group lasso.

use super::Term;
use super::term::Form;
use crate::error::{Error, Result, non_negative};

/// `weight Σ_g ‖x_g‖₂`, which makes whole groups of entries exactly 0.
#[derive(Clone, Debug)]
pub struct GroupLasso {
    weight: f64,
    groups: Vec<Vec<usize>>,
}

impl GroupLasso {
    /// Each group lists its entries, from 0. Groups may not overlap; an entry in none is free.
    ///
    /// A linear layer's weights are stored input after input, so the group of input `j` is
    /// `j * outputs..(j + 1) * outputs`.
    pub fn new(weight: f64, groups: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        Self { weight, groups: groups.into_iter().map(|group| group.into_iter().collect()).collect() }
    }
}

fn length(group: &[usize], x: &[f64]) -> f64 {
    group.iter().filter_map(|&at| x.get(at)).map(|x| x * x).sum::<f64>().sqrt()
}

impl Term for GroupLasso {
    fn value(&self, x: &[f64]) -> f64 {
        self.weight * self.groups.iter().map(|group| length(group, x)).sum::<f64>()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        for group in &self.groups {
            let length = length(group, x);
            let by = step * self.weight;
            let kept = if length <= by { 0.0 } else { 1.0 - by / length };
            for &at in group {
                if let Some(x) = x.get_mut(at) {
                    *x *= kept;
                }
            }
        }
    }

    fn check(&self, len: usize) -> Result<()> {
        non_negative("group lasso weight", self.weight)?;
        let mut taken = vec![false; len];
        for &at in self.groups.iter().flatten() {
            if taken.get_mut(at).is_none_or(|taken| std::mem::replace(taken, true)) {
                let problem = format!("entry {at} is repeated or is not below {len}; list each entry at most once");
                return Err(Error::setting("group lasso groups", problem));
            }
        }
        Ok(())
    }

    fn form(&self) -> Form {
        Form::Other
    }
}
