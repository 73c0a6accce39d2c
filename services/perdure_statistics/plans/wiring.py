from perdure.platform.parts import Part

PART = Part(
    apis={"perdure.v1.PlanService": "perdure_statistics.plans.servicer:PlanServicer"},
    jobs={"plan": "perdure_statistics.plans.run:run"},
)
