"""T/CAMDI 152-2025: rechargeable lithium-ion cells of active implantable medical devices."""
