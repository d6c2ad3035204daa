"""What several subjects use and none owns."""
