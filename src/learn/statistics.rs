//! Shares, and how far chance moves them.

/// The normal distribution's 97.5% quantile.
pub(super) const Z_95: f64 = 1.959_963_984_540_054;

/// A weighted share, as it is summed up.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Share {
    pub rows: usize,
    pub hits: f64,
    pub weight: f64,
    squared_weights: f64,
}

impl Share {
    pub fn add(&mut self, is_hit: bool, weight: f64) {
        self.rows += 1;
        self.hits += weight * f64::from(is_hit);
        self.weight += weight;
        self.squared_weights += weight * weight;
    }

    /// NaN without rows.
    pub fn value(&self) -> f64 {
        self.hits / self.weight
    }

    /// Kish's effective number of rows: the number of equally weighted rows that would make the share as precise.
    pub fn effective_rows(&self) -> f64 {
        self.weight * self.weight / self.squared_weights
    }

    /// Its interval at this normal quantile.
    pub fn interval(&self, z: f64) -> [f64; 2] {
        wilson_interval(self.value(), self.effective_rows(), z)
    }
}

/// Wilson's interval for a share that was counted over `rows` rows.
fn wilson_interval(share: f64, rows: f64, z: f64) -> [f64; 2] {
    let pull = z * z / rows;
    let centre = share + 0.5 * pull;
    let reach = (pull * (share * (1.0 - share) + 0.25 * pull)).sqrt();
    // Rounding must not put a share of 0 or 1 outside its interval.
    [((centre - reach) / (1.0 + pull)).max(0.0).min(share), ((centre + reach) / (1.0 + pull)).min(1.0).max(share)]
}

/// The number below which a standard normal one lies with this probability.
pub(super) fn normal_quantile(probability: f64) -> f64 {
    let (mut low, mut high) = (-40.0, 40.0);
    for _ in 0..64 {
        let middle = 0.5 * (low + high);
        *(if 0.5 * libm::erfc(-middle / std::f64::consts::SQRT_2) < probability { &mut low } else { &mut high }) =
            middle;
    }
    high
}

/// The largest difference between two of these shares, and its 95% interval: Newcombe's for a difference, at
/// Bonferroni's level for all pairs. None for fewer than two.
pub(super) fn largest_gap(shares: &[Share]) -> Option<(f64, [f64; 2])> {
    let pairs = Some(shares.len() * shares.len().saturating_sub(1) / 2).filter(|&pairs| pairs > 0)?;
    let z = normal_quantile(1.0 - 0.025 / pairs as f64);
    let each: Vec<(f64, [f64; 2])> = shares.iter().map(|share| (share.value(), share.interval(z))).collect();
    // An end of the interval is that of the pair whose own ends lie furthest apart.
    let end = |side: usize, sign: f64| {
        let mut by_top: Vec<usize> = (0..each.len()).collect();
        let mut by_bottom = by_top.clone();
        by_top.sort_by(|&a, &b| each[b].1[side].total_cmp(&each[a].1[side]));
        by_bottom.sort_by(|&a, &b| each[a].1[1 - side].total_cmp(&each[b].1[1 - side]));
        let candidates = by_top[..2].iter().flat_map(|&high| by_bottom[..2].iter().map(move |&low| (high, low)));
        let of_pair = |(high, low): (usize, usize)| {
            let ((high, high_ends), (low, low_ends)) = (each[high], each[low]);
            high - low + sign * (high_ends[side] - high).hypot(low_ends[1 - side] - low)
        };
        candidates.filter(|(high, low)| high != low).map(of_pair).fold(0.0, f64::max)
    };
    let values = || each.iter().map(|(value, _)| *value);
    let gap = values().fold(0.0, f64::max) - values().fold(1.0, f64::min);
    Some((gap, [end(0, -1.0).min(gap), end(1, 1.0).max(gap).min(1.0)]))
}
