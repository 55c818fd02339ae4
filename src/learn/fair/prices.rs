//! The multipliers of the bounds, as the price that a cell's row pays for being called positive.

use super::bounds::{Family, Limit};

/// A price of 1 weighs as much as a row's own loss, and moves a rate by a few tenths.
const FIRST_STEP: f64 = 2.0;
/// A cell's step shrinks by the first factor when its price turns back, and grows by the second while it does not.
const STEP_FACTORS: (f64, f64) = (0.5, 1.3);
/// A price stays where the rows' own losses still count for something beside it.
const HIGHEST_PRICE: f64 = 1e3;
const BISECTIONS: usize = 60;

#[derive(Clone, Copy)]
struct Price {
    value: f64,
    step: f64,
    last_move: f64,
}

/// For each family, a price for each cell.
pub(super) struct Prices(Vec<Vec<Price>>);

impl Prices {
    pub fn zero(families: &[Family]) -> Self {
        let free = Price { value: 0.0, step: FIRST_STEP, last_move: 0.0 };
        Self(families.iter().map(|family| vec![free; family.cells.len()]).collect())
    }

    /// One proximal step of ascent on the true rates, aimed this share inside each bound.
    pub fn follow(&mut self, families: &[Family], scores: &[f64], margin: f64) {
        for (family, prices) in families.iter().zip(&mut self.0) {
            let rates: Vec<f64> = family.cells.iter().map(|cell| cell.rate(scores)).collect();
            let values = match family.limit {
                Limit::Gap(slack) => within_band(family, prices, &rates, slack * (1.0 - margin)),
                Limit::Floor(floor) => {
                    // A recall of 1 cannot be passed, so the aim lies a little beyond it.
                    let aim = floor + margin * (0.1 * (1.0 - floor)).max(0.01);
                    prices
                        .iter()
                        .zip(&rates)
                        .map(|(price, rate)| (price.value + price.step * (rate - aim)).min(0.0))
                        .collect()
                }
            };
            prices.iter_mut().zip(values).for_each(|(price, value)| price.move_to(value));
        }
    }

    /// For each row, what it pays for being called positive, and for being called negative.
    pub fn by_row(&self, families: &[Family], rows: usize) -> Vec<f64> {
        let mut net = vec![0.0; rows];
        for (family, prices) in families.iter().zip(&self.0) {
            for (cell, price) in family.cells.iter().zip(prices) {
                cell.rows.iter().for_each(|&row| net[row] += price.value);
            }
        }
        net.into_iter().flat_map(|price| [price.max(0.0), (-price).max(0.0)]).collect()
    }

    /// Whether a family has a price, as one whose bound binds does.
    pub fn binds(&self, family: usize) -> bool {
        self.0[family].iter().any(|price| price.value != 0.0)
    }
}

impl Price {
    fn move_to(&mut self, value: f64) {
        let value = value.clamp(-HIGHEST_PRICE, HIGHEST_PRICE);
        let agreement = (value - self.value) * self.last_move;
        if agreement != 0.0 {
            self.step *= if agreement < 0.0 { STEP_FACTORS.0 } else { STEP_FACTORS.1 };
        }
        self.last_move = value - self.value;
        self.value = value;
    }
}

/// The prices that push the rates into a band of this width. The band is free to lie anywhere, so it is put where the
/// prices cancel over the rows.
fn within_band(family: &Family, prices: &[Price], rates: &[f64], width: f64) -> Vec<f64> {
    let around = |centre: f64| {
        prices.iter().zip(rates).map(move |(price, rate)| {
            let pushed = price.value + price.step * (rate - centre);
            (pushed.abs() - 0.5 * width * price.step).max(0.0).copysign(pushed)
        })
    };
    let reach = 1.0 + prices.iter().map(|price| price.value.abs() / price.step).fold(0.0, f64::max);
    let mut low = -reach;
    let mut high = 1.0 + reach;
    for _ in 0..BISECTIONS {
        let centre = 0.5 * (low + high);
        let total: f64 = around(centre).zip(&family.cells).map(|(price, cell)| price * cell.rows.len() as f64).sum();
        if total == 0.0 {
            return around(centre).collect();
        }
        *(if total > 0.0 { &mut low } else { &mut high }) = centre;
    }
    around(high).collect()
}
