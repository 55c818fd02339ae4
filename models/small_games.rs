//! Small games in two variables, on which methods are known to differ.

use std::sync::LazyLock;

use cantle::prelude::*;

type Scalar = Param<Tensor<2>>;

/// A game with two losses needs rows, so the polar game gets one.
static ONE_ROW: LazyLock<Matrix> = LazyLock::new(|| number(1.0));

/// A game `min over x, max over y` in which each player is one number.
///
/// Reaching a stationary point is not the same as solving the game: see [`is_solution`](Self::is_solution).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SmallGame {
    /// `xy`, from (1, 1). Plain descent-ascent spirals away from the saddle point (0, 0).
    Bilinear,
    /// The Dirac GAN, `log σ(xy)`, from (1, 1). Its saddle point is (0, 0).
    Dirac,
    /// `x (y − 0.45) + p(x) − p(y)` with `p(z) = z²/4 − z⁴/2 + z⁶/6`, within ±1.5, from (1, −0.8).
    ///
    /// It is stationary at (0.078, 0.412), where `y` is at a minimum. The minimax value is 0.20118, at `x = 0`.
    Forsaken,
    /// `xy + q(x) − q(y)` with `q(z) = 2z⁶/21 − z⁴/3 + z²/3`, within ±4/3, from (1, 1). Its solution is (0, 0).
    GlobalForsaken,
    /// The field `(sx − y, sy + x)` with `s = (r² − 1)(16r² − 9)/16`, within ±1.1, from (1, 0.5). It has no payoff, so
    /// each player has a loss. The equilibrium (0, 0) lies inside two limit cycles.
    Polar,
    /// `−3x² − y² + 4xy`, from (5, 7). The minimax point (0, 0) repels most methods that take equal steps.
    Ridge,
    /// `3x² + y² + 4xy`, from (6, 5). The point (0, 0) attracts most methods, and is no minimax point.
    FalseRidge,
}

fn number(value: f64) -> Matrix {
    Matrix::from_rows([[value]]).expect("one finite number is a matrix")
}

/// `a z² + b z⁴ + c z⁶`, given `z²`.
fn even_polynomial(square: Tensor<2>, [a, b, c]: [f64; 3]) -> Tensor<2> {
    ((square.clone() * c + b) * square.clone() + a) * square
}

impl SmallGame {
    /// Every game.
    pub const ALL: &[Self] = &[
        Self::Bilinear,
        Self::Dirac,
        Self::Forsaken,
        Self::GlobalForsaken,
        Self::Polar,
        Self::Ridge,
        Self::FalseRidge,
    ];

    /// Its name in the literature.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bilinear => "bilinear",
            Self::Dirac => "Dirac GAN",
            Self::Forsaken => "Forsaken",
            Self::GlobalForsaken => "global Forsaken",
            Self::Polar => "polar",
            Self::Ridge => "ridge",
            Self::FalseRidge => "false ridge",
        }
    }

    /// The usual start, `[x, y]`.
    pub fn start(self) -> [f64; 2] {
        match self {
            Self::Bilinear | Self::Dirac | Self::GlobalForsaken => [1.0, 1.0],
            Self::Forsaken => [1.0, -0.8],
            Self::Polar => [1.0, 0.5],
            Self::Ridge => [5.0, 7.0],
            Self::FalseRidge => [6.0, 5.0],
        }
    }

    /// The stationary point that methods are asked to reach.
    pub fn stationary_point(self) -> [f64; 2] {
        if self == Self::Forsaken { [0.078_026_668_7, 0.411_933_851_4] } else { [0.0, 0.0] }
    }

    /// Whether that point solves the game.
    pub fn is_solution(self) -> bool {
        !matches!(self, Self::Forsaken | Self::FalseRidge)
    }

    /// The game from its start, with the measure `distance` from its stationary point. An epoch is one step.
    pub fn problem<'a>(self) -> Problem<'a, Scalar, Scalar> {
        let [x, y] = self.stationary_point();
        let problem = self.unbounded().measure("distance", move |w, u| (w[0] - x).hypot(u[0] - y));
        let reach = match self {
            Self::Forsaken => 1.5,
            Self::GlobalForsaken => 4.0 / 3.0,
            Self::Polar => 1.1,
            _ => return problem,
        };
        problem.plus(MaxBall(reach)).against(MaxBall(reach))
    }

    fn unbounded<'a>(self) -> Problem<'a, Scalar, Scalar> {
        let [x, y] = self.start().map(|value| param(&number(value)));
        let with_payoff = |payoff: fn(Tensor<2>, Tensor<2>) -> Tensor<2>| {
            game_function(x.clone(), y.clone(), move |x: &Scalar, y: &Scalar, _| payoff(x.val(), y.val()))
        };
        match self {
            Self::Bilinear => with_payoff(|x, y| x * y),
            Self::Dirac => with_payoff(|x, y| log_sigmoid(x * y)),
            Self::Forsaken => with_payoff(|x, y| {
                let bump = |z: Tensor<2>| even_polynomial(z.square(), [0.25, -0.5, 1.0 / 6.0]);
                x.clone() * (y.clone() - 0.45) + bump(x) - bump(y)
            }),
            Self::GlobalForsaken => with_payoff(|x, y| {
                let bump = |z: Tensor<2>| even_polynomial(z.square(), [1.0 / 3.0, -1.0 / 3.0, 2.0 / 21.0]);
                x.clone() * y.clone() + bump(x) - bump(y)
            }),
            Self::Ridge => with_payoff(|x, y| x.clone() * y.clone() * 4.0 - x.square() * 3.0 - y.square()),
            Self::FalseRidge => with_payoff(|x, y| x.clone() * y.clone() * 4.0 + x.square() * 3.0 + y.square()),
            Self::Polar => game_with_losses(x, y, &*ONE_ROW, |x, y, one| {
                // Its gradient is `s` times the point.
                let radial =
                    even_polynomial(x.val().square() + y.val().square(), [9.0 / 32.0, -25.0 / 64.0, 1.0 / 6.0]);
                let turning = x.val() * y.val() * one.clone();
                (radial.clone() - turning.clone(), radial + turning)
            }),
        }
    }
}
