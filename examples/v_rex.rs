//! V-REx as a function of means: the mean of the groups' losses, plus 100 times their variance.

use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let data = cantle::data::generated(2000, 0)?;
    let solution = minimize(Classifier::new(linear(2, 1)), &data)
        .by_group(data.groups())
        .of_means(|losses| losses.clone().mean_dim(0) + losses.var_bias(0) * 100.0)
        .plus_on(Params::Weights, Ridge(1e-2))
        .solve()?;
    println!("{solution}\nlosses       {:.4?}", solution.components);
    Ok(())
}
