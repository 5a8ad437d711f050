//! One robot under faults: what it knows, and what it tolerates.
