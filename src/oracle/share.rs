//! How the `m` rows of one piece are shared among the `n` rows of its problem.
//!
//! Both are laid along the unit interval, and a row of the problem averages the rows that it overlaps. The mean over
//! the problem's rows is then exactly the piece's own, and every block holds its share of every piece.

/// Gives the order of a piece's rows in an epoch, which counts from 1.
pub(crate) type Shuffle<'a> = Box<dyn Fn(usize) -> Vec<usize> + 'a>;

pub(super) struct Shares<'a> {
    problem_rows: usize,
    /// The piece's rows, as they lie along the interval.
    order: Vec<usize>,
    shuffle: Option<Shuffle<'a>>,
    /// For each of the piece's rows, its position among those of the current call.
    positions: Vec<usize>,
    /// The rows of the current call, each once.
    pub visited: Vec<usize>,
}

const UNVISITED: usize = usize::MAX;

impl<'a> Shares<'a> {
    pub fn new(problem_rows: usize, piece_rows: usize, shuffle: Option<Shuffle<'a>>) -> Self {
        let order = (0..piece_rows).collect();
        Self { problem_rows, order, shuffle, positions: vec![UNVISITED; piece_rows], visited: Vec::new() }
    }

    /// Whether each row of the problem is always the same row of the piece.
    pub fn is_identity(&self) -> bool {
        self.shuffle.is_none() && self.order.len() == self.problem_rows
    }

    /// Between epochs the rows lie in their own order, so that a measurement does not depend on the epoch.
    pub fn arrange(&mut self, epoch: Option<usize>) {
        if let Some(shuffle) = &self.shuffle {
            self.order = epoch.map_or_else(|| (0..self.order.len()).collect(), shuffle);
        }
    }

    /// The piece's rows that a row of the problem averages, with weights that sum to 1.
    pub fn of(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (n, m) = (self.problem_rows as u64, self.order.len() as u64);
        let (start, end) = (row as u64 * m, (row as u64 + 1) * m);
        (start / n..end.div_ceil(n)).map(move |place| {
            let overlap = end.min((place + 1) * n) - start.max(place * n);
            (self.order[place as usize], overlap as f64 / m as f64)
        })
    }

    /// Finds the piece's rows that a call on these rows of the problem needs. Coupled rows come in whole blocks of the
    /// given size, which other rows fill up: they have no weight, but the size is part of the loss.
    pub fn visit(&mut self, rows: &[usize], block_rows: Option<usize>) {
        let (mut positions, mut visited) = (std::mem::take(&mut self.positions), std::mem::take(&mut self.visited));
        visited.drain(..).for_each(|row| positions[row] = UNVISITED);
        for (row, _) in rows.iter().flat_map(|&row| self.of(row)) {
            if positions[row] == UNVISITED {
                positions[row] = visited.len();
                visited.push(row);
            }
        }
        if let Some(size) = block_rows.filter(|_| !self.is_identity()) {
            let wanted = visited.len().next_multiple_of(size).min(positions.len());
            let first = rows.first().map_or(0, |row| row * positions.len() / self.problem_rows);
            for &row in self.order[first..].iter().chain(&self.order[..first]) {
                if visited.len() == wanted {
                    break;
                }
                if positions[row] == UNVISITED {
                    positions[row] = visited.len();
                    visited.push(row);
                }
            }
        }
        // An engine is fastest on all rows in their own order.
        if visited.len() == positions.len() {
            (0..visited.len()).for_each(|row| (visited[row], positions[row]) = (row, row));
        }
        (self.positions, self.visited) = (positions, visited);
    }

    pub fn position(&self, piece_row: usize) -> usize {
        self.positions[piece_row]
    }
}
