//! A Wasserstein GAN with a gradient penalty, on a generated ring of eight Gaussians. No derivative is written by hand.

use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let jitter = cantle::data::noise(4096, 2, 0)?;
    let ring = Matrix::from_rows((0..4096).map(|row| {
        let (sine, cosine) = ((row % 8) as f64 * std::f64::consts::FRAC_PI_4).sin_cos();
        jitter.entries(row).map(|(axis, x)| 2.0 * [cosine, sine][axis] + 0.1 * x).collect::<Vec<_>>()
    }))?;
    let data = (ring, (Noise::normal(4), Noise::uniform(1)));

    let generator = Mlp::new(&[4, 32, 32, 2], 0)?.relu();
    let critic = Mlp::new(&[2, 32, 32, 1], 1)?.relu();
    let problem = game_with_losses(generator, critic, &data, |generator, critic, (real, (noise, share))| {
        let fake = generator.forward(noise.clone());
        let between = real.clone() + (fake.clone() - real.clone()) * share.clone();
        let slope = (input_gradient(between, |x| critic.forward(x)).square().sum_dim(1) + 1e-12).sqrt();
        let distance = critic.forward(real.clone()) - critic.forward(fake);
        (distance.clone(), (slope - 1.0).square() * 0.1 - distance)
    });
    let solution = problem.solve()?;
    println!("{solution}");

    let samples = cantle::predict(&solution.model, &cantle::data::noise(1000, 4, 1)?)?;
    let radius = |row| samples.entries(row).map(|(_, x)| x * x).sum::<f64>().sqrt();
    println!(
        "{} of 1000 samples lie within 0.3 of the ring",
        (0..1000).filter(|&row| (radius(row) - 2.0).abs() < 0.3).count()
    );
    Ok(())
}
