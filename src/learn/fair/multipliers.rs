//! The multipliers of the bounds, as the price that a cell's row pays for being a hit: for being called positive, or of many
//! classes, its own. A price below 0 is paid for a miss.

use super::bounds::{Family, Limit};
use crate::data::Dataset;
use crate::solve::parts::{Smoothing, StepAdaptation};
use crate::vector::dot;

/// A price of 1 weighs as much as a row's own loss, and moves a rate by a few tenths.
const FIRST_STEP: f64 = 2.0;
/// Each cell adapts its own step.
const ADAPTATION: StepAdaptation = StepAdaptation { after_reversal: 0.5, after_agreement: 1.3 };
/// A price stays where the rows' own losses still count for something beside it.
const HIGHEST_PRICE: f64 = 1e3;
const BISECTIONS: usize = 60;

/// The prices of one family's cells.
struct FamilyPrices {
    /// Its centre holds the prices, and its metric one over each cell's step.
    smoothing: Smoothing,
    last_moves: Vec<f64>,
}

pub(super) struct Prices(Vec<FamilyPrices>);

impl Prices {
    pub fn zero(families: &[Family]) -> Self {
        let free = |cells: usize| FamilyPrices {
            smoothing: Smoothing { gamma: 1.0, centre: vec![0.0; cells], metric: vec![1.0 / FIRST_STEP; cells] },
            last_moves: vec![0.0; cells],
        };
        Self(families.iter().map(|family| free(family.cells.len())).collect())
    }

    /// One multiplier update on the true rates, aimed this share inside each bound.
    pub fn follow(&mut self, families: &[Family], hits: &[bool], data: &Dataset, margin: f64) {
        for (family, prices) in families.iter().zip(&mut self.0) {
            let rates = family.rates(hits, data);
            let smoothing = &prices.smoothing;
            let next = match family.limit {
                Limit::Gap(slack) => within_band(family, smoothing, &rates, slack, margin, data),
                Limit::Floor(floor) => {
                    // A recall of 1 cannot be passed, so the aim lies a little beyond it.
                    let aim = floor + margin * (0.1 * (1.0 - floor)).max(0.01);
                    let rates: Vec<f64> =
                        rates.iter().zip(&family.cells).map(|(rate, cell)| rate - cell.margin).collect();
                    smoothing
                        .update(&less(&rates, aim), |next| next.iter_mut().for_each(|price| *price = price.min(0.0)))
                }
            };
            prices.move_to(&next);
        }
    }

    /// For each row, what it pays for a hit, and for a miss.
    pub fn by_row(&self, families: &[Family], rows: usize) -> Vec<f64> {
        let mut net = vec![0.0; rows];
        for (family, prices) in families.iter().zip(&self.0) {
            for (cell, price) in family.cells.iter().zip(&prices.smoothing.centre) {
                cell.rows.iter().for_each(|&row| net[row] += price);
            }
        }
        net.into_iter().flat_map(|price| [price.max(0.0), (-price).max(0.0)]).collect()
    }

    /// Whether a family has a price, as one whose bound binds does.
    pub fn binds(&self, family: usize) -> bool {
        self.0[family].smoothing.centre.iter().any(|&price| price != 0.0)
    }
}

impl FamilyPrices {
    fn move_to(&mut self, next: &[f64]) {
        let Smoothing { centre, metric, .. } = &mut self.smoothing;
        for (cell, price) in next.iter().map(|price| price.clamp(-HIGHEST_PRICE, HIGHEST_PRICE)).enumerate() {
            let moved = price - std::mem::replace(&mut centre[cell], price);
            metric[cell] /= ADAPTATION.factor(moved * std::mem::replace(&mut self.last_moves[cell], moved));
        }
    }
}

fn less(rates: &[f64], level: f64) -> Vec<f64> {
    rates.iter().map(|rate| rate - level).collect()
}

/// The prices that push the rates into a band as wide as the slack, less the margins. The band is free to lie anywhere, so it is put where the
/// prices cancel over the rows.
fn within_band(
    family: &Family,
    smoothing: &Smoothing,
    rates: &[f64],
    slack: f64,
    margin: f64,
    data: &Dataset,
) -> Vec<f64> {
    let weights: Vec<f64> =
        family.cells.iter().map(|cell| cell.rows.iter().map(|&row| data.weight(row)).sum()).collect();
    let soft_threshold = |prices: &mut [f64]| {
        for ((price, weight), cell) in prices.iter_mut().zip(&smoothing.metric).zip(&family.cells) {
            *price = (price.abs() - (0.5 * slack - cell.margin) * (1.0 - margin) / weight).max(0.0).copysign(*price);
        }
    };
    let around = |middle: f64| smoothing.update(&less(rates, middle), soft_threshold);
    let in_steps = smoothing.centre.iter().zip(&smoothing.metric).map(|(price, weight)| price.abs() * weight);
    let reach = 1.0 + in_steps.fold(0.0, f64::max);
    let mut low = -reach;
    let mut high = 1.0 + reach;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        let prices = around(middle);
        let total: f64 = dot(&prices, &weights);
        if total == 0.0 {
            return prices;
        }
        *(if total > 0.0 { &mut low } else { &mut high }) = middle;
    }
    around(high)
}
