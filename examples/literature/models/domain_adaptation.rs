//! Domain-adversarial training (Ganin et al. 2016): a critic tries to tell the source's features from the target's.

use cantle::Result;
use cantle::prelude::*;

use super::{Outcome, accuracy, normal};

/// Two moons, turned by some degrees.
fn moons(rows: usize, degrees: f64, seed: u64) -> Result<Dataset> {
    let (sine, cosine) = degrees.to_radians().sin_cos();
    let point = |(at, [a, b, x, y]): (usize, [f64; 4])| {
        let (angle, sign) = ((a / b).atan(), if at.is_multiple_of(2) { 1.0 } else { -1.0 });
        let (x, y) = (sign * (angle.sin() - 0.5) + 0.1 * x, sign * (angle.cos() - 0.25) + 0.1 * y);
        [cosine * x - sine * y, sine * x + cosine * y]
    };
    let points = Matrix::from_rows(normal(rows, seed)?.into_iter().enumerate().map(point))?;
    Dataset::classified(points, &(0..rows).map(|at| at % 2).collect::<Vec<_>>(), ["upper", "lower"])
}

#[derive(Module, Debug)]
struct Network {
    trunk: Mlp,
    head: Mlp,
}

impl Network {
    fn features(&self, x: Tensor<2>) -> Tensor<2> {
        relu(self.trunk.forward(x))
    }

    fn scores(&self, rows: &Rows) -> Tensor<2> {
        self.head.forward(self.features(rows.features()))
    }
}

pub fn solve(seed: u64) -> Result<Outcome> {
    let (source, target) = (moons(1000, 0.0, seed)?, moons(700, 35.0, seed + 100)?.features().clone());
    let network =
        Network { trunk: Mlp::new(&[2, 32, 16], seed)?.relu(), head: Mlp::new(&[16, 16, 1], seed + 100)?.relu() };
    let critic = Mlp::new(&[16, 32, 1], seed + 200)?.relu();

    let weight = || scheduled(20, |progress| 0.5 * (5.0 * progress).tanh());
    let solution = game(network.clone(), critic, &source, |network, critic, rows| {
        let is_source = log_sigmoid(critic.forward(network.features(rows.features())));
        cross_entropy(network.scores(rows), rows) + is_source * weight()
    })
    .plus_mean(&target, |network, critic, x| log_sigmoid(-critic.forward(network.features(x.clone()))) * weight())
    .seed(seed)
    .solve()?;

    let unadapted =
        minimize_with(network, &source, |network, rows| cross_entropy(network.scores(rows), rows)).solve()?;
    let fresh = moons(2000, 35.0, seed + 200)?;
    Ok(Outcome {
        measure: "accuracy on the target, and that without adaptation",
        found: accuracy(&solution.model, &fresh, Network::scores)?,
        reference: accuracy(&unadapted.model, &fresh, Network::scores)?,
        summary: solution.summary,
    })
}
