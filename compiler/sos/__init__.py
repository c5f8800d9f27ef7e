"""Matrix sum-of-squares programs, lowered to semidefinite programs. No control theory here."""
