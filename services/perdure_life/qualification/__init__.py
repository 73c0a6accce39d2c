"""Qualification by the procedures of published standards: plans, assessments, approvals and reports."""
