"""What people get: alerts, plots, pages and exports."""
