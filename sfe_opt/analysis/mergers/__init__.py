"""What a merger would do to prices, and the sale of units that would undo it."""
