# Your own grid: set case.network, and case.dynamics and case.costs as needed.
name: file
