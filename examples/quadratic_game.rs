//! Every method for games, on a quadratic game whose saddle point is known.

use cantle::models::QuadraticGame;
use cantle::prelude::*;
use cantle::solve::Method;

fn main() -> cantle::Result<()> {
    let game = QuadraticGame::new(256, 4, 0.8, 0)?;
    let step = || Schedule::Geometric { first: 0.5, ratio: 0.97 };
    let methods: [Box<dyn Method>; 6] = [
        Box::new(Auto::default()),
        Box::new(Alternating::new(step(), 0.5).ascent(Ascent::Full)),
        Box::new(Alternating::new(step(), step())),
        Box::new(Sgda::new(step(), step())),
        Box::new(Sgda::new(step(), step()).turns(Turns::Alternating)),
        Box::new(Sgda::new(step(), step()).turns(Turns::Extragradient)),
    ];
    println!("epochs  distance from the saddle");
    for method in methods {
        let solution = game.problem().method(method).epochs(300).tolerance(2e-5).solve()?;
        let found = solution.model.val().into_data();
        let distance = found.iter::<f64>().zip(game.saddle().0).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        println!("{:6}  {distance:.1e}  {}", solution.epochs, solution.trace.method);
    }
    Ok(())
}
