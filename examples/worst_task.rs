//! One regression for three generated tasks that does best on the worst of them, with a batch type of its own.

use cantle::prelude::*;

/// The same fields serve as the data, with matrices, and as its batch, with tensors.
struct Tasks<T> {
    inputs: T,
    targets: T,
}

impl Data for Tasks<Matrix> {
    type Batch = Tasks<Tensor<2>>;

    fn rows(&self) -> usize {
        self.inputs.rows()
    }

    fn batch(&self, block: &Block) -> Self::Batch {
        Tasks { inputs: block.take(&self.inputs), targets: block.take(&self.targets) }
    }
}

impl Components<Tasks<Tensor<2>>> for Linear {
    fn components(&self, batch: &Tasks<Tensor<2>>) -> Tensor<2> {
        (self.forward(batch.inputs.clone()) - batch.targets.clone()).square()
    }
}

fn main() -> cantle::Result<()> {
    let inputs = cantle::data::noise(500, 2, 0)?;
    let targets = Matrix::from_rows((0..500).map(|row| {
        let x: Vec<f64> = inputs.entries(row).map(|(_, x)| x).collect();
        [x[0], x[0] + 0.5 * x[1], 2.0 * x[1] - 1.0]
    }))?;
    println!("{}", minimize(linear(2, 1), &Tasks { inputs, targets }).against(Simplex).solve()?);
    Ok(())
}
