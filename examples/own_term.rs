//! A game with a convex term and a schedule of its own: a portfolio against a market that may shift its returns.

use cantle::prelude::*;

/// A shift is free up to 0.1, and beyond that costs the square of the excess.
#[derive(Debug)]
struct Slack;

impl Term for Slack {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|x| (x.abs() - 0.1).max(0.0).powi(2)).sum()
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        x.iter_mut().for_each(|x| *x -= (*x - x.clamp(-0.1, 0.1)) * 2.0 * step / (1.0 + 2.0 * step));
    }
}

fn main() -> cantle::Result<()> {
    let shocks = cantle::data::noise(400, 3, 0)?;
    let returns =
        (0..400).map(|row| shocks.entries(row).map(|(asset, x)| [0.6, 0.4, 0.1][asset] + x).collect::<Vec<_>>());
    let returns = Matrix::from_rows(returns)?;
    let problem = || {
        game(zeros([1, 3]), zeros([1, 3]), &returns, |shares, shift, returns| {
            let gain = ((returns.clone() - shift.val()) * shares.val()).sum_dim(1);
            (-gain).exp().log1p() - shift.val().square().sum_dim(1)
        })
        .plus(Simplex)
        .against(Slack)
        .strongly_concave()
    };
    println!("{}\n", problem().solve()?);
    let halving = Schedule::custom(|epoch| 4.0 * 0.5_f64.powi(epoch as i32 / 25));
    println!("{}", problem().method(Alternating::new(halving, 0.4).ascent(Ascent::Full)).blocks(1).solve()?);
    Ok(())
}
