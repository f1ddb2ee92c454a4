//! An estimate, in bytes, of the memory that one connection makes us hold.

use http::Request;

use crate::http::MAX_HEAD_BYTES;

/// Its task, its TLS session and its first buffers.
pub(super) const CONNECTION: usize = 32 << 10;
/// The longest message that rustls collects.
pub(super) const HANDSHAKE: usize = 64 << 10;
/// HPACK packs a header into a byte, so a few bytes of an unfinished head can come to this, unseen.
const HTTP2: usize = 256 << 10;
/// What HTTP/2's flow control lets a peer send ahead.
const HTTP2_WINDOW: usize = 1 << 20;
const REQUEST: usize = 16 << 10;
/// A header's place in a map.
const HEADER: usize = 128;
/// A longer answer is a stream, whose frames are weighed as they come.
const LONGEST_WHOLE_ANSWER: u64 = 256 << 10;
/// What stays of a request while a frame of its answer waits to be sent.
const FRAME: usize = 2 << 10;

#[derive(Debug, Default)]
pub(super) struct Account {
    charged: usize,
    charges: usize,
    /// Bytes read since the connection last had nothing under way.
    arrived: usize,
    /// Buffers grow by doubling, and never shrink.
    buffers: usize,
    is_http2: bool,
}

impl Account {
    pub(super) fn weight(&self) -> usize {
        self.charged + self.buffers + if self.is_http2 { HTTP2 } else { 0 }
    }

    pub(super) fn charge(&mut self, bytes: usize) {
        (self.charged, self.charges) = (self.charged + bytes, self.charges + 1);
    }

    pub(super) fn release(&mut self, bytes: usize) {
        (self.charged, self.charges) = (self.charged - bytes, self.charges - 1);
        // The first charge is for the connection itself.
        if self.charges <= 1 {
            self.arrived = 0;
        }
    }

    pub(super) fn note_read(&mut self, count: usize, is_http2: bool) {
        (self.arrived, self.is_http2) = (self.arrived.saturating_add(count), is_http2);
        let most = if is_http2 { HTTP2_WINDOW } else { 2 * MAX_HEAD_BYTES };
        self.buffers = self.buffers.max(self.arrived.saturating_mul(2).min(most));
    }
}

pub(super) fn of_request<B>(request: &Request<B>) -> usize {
    let headers = request.headers().iter().map(|(name, value)| HEADER + name.as_str().len() + value.len());
    REQUEST + request.uri().path_and_query().map_or(0, |target| target.as_str().len()) + headers.sum::<usize>()
}

pub(super) fn of_answer(length: u64) -> usize {
    length.min(LONGEST_WHOLE_ANSWER) as usize
}

pub(super) fn of_frame(length: usize) -> usize {
    FRAME + length
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_connection_grows_with_its_largest_request_and_not_with_their_number(
            sizes in prop::collection::vec(1..20_000usize, 1..200),
        ) {
            let mut account = Account::default();
            account.charge(CONNECTION);
            for &size in &sizes {
                account.note_read(size, false);
                account.charge(REQUEST);
                account.release(REQUEST);
            }
            prop_assert_eq!(account.weight(), CONNECTION + 2 * sizes.iter().max().unwrap());
        }

        #[test]
        fn an_unfinished_head_weighs_the_same_however_it_is_cut(piece in 1..5000usize) {
            let mut account = Account::default();
            (0..MAX_HEAD_BYTES.div_ceil(piece)).for_each(|_| account.note_read(piece, false));
            prop_assert_eq!(account.weight(), 2 * MAX_HEAD_BYTES);
        }
    }
}
