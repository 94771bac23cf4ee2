//! Why a line is no request.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Skip {
    Blank,
    Comment,
    Header,
    NoName,
    Method,
    Status,
    Operation,
    UnknownOperation,
    ZeroCount,
    ZeroSize,
    Filter,
    Malformed,
    TooLong,
}

impl Skip {
    /// Its key in the account.
    pub(super) fn key(self) -> &'static str {
        self.words().0
    }

    /// What follows a number of lines in a note.
    pub(super) fn explained(self) -> &'static str {
        self.words().1
    }

    /// Whether `filters = false` makes requests of such lines.
    pub(super) fn is_by_our_filters(self) -> bool {
        use Skip::*;
        matches!(self, Method | Status | Operation | UnknownOperation | ZeroCount | ZeroSize)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Blank => ("blank", "blank"),
            Self::Comment => ("comment", "comment"),
            Self::Header => ("header", "of title and header"),
            Self::NoName => ("no_name", "with no name"),
            Self::Method => ("method", "with a method other than GET"),
            Self::Status => ("status", "with a status other than 200, 203, 206 and 304"),
            Self::Operation => ("operation", "with an operation that is no read"),
            Self::UnknownOperation => ("unknown_operation", "with an unknown operation"),
            Self::ZeroCount => ("zero_count", "with a count of 0"),
            Self::ZeroSize => ("zero_size", "with a size of 0"),
            Self::Filter => ("filter", "by `keep` or `skip`"),
            Self::Malformed => ("malformed", "malformed"),
            Self::TooLong => ("too_long", "too long"),
        }
    }
}
