"""The gas: its flow, its thermal mound and the scales that follow from the parameters."""
